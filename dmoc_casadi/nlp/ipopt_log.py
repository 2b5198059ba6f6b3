"""Gathers IPOPT's log over the runs of one solve, to be saved with its result."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_MOST_BYTES = 2**26
_CUT = b"\n[The rest of the log is left out.]\n"
_LOG = ContextVar[bytearray | None]("log", default=None)


@contextmanager
def gathering() -> Iterator[bytearray]:
    """The log of the runs that this thread makes meanwhile."""
    token = _LOG.set(log := bytearray())
    try:
        yield log
    finally:
        _LOG.reset(token)


@contextmanager
def log_file() -> Iterator[str]:
    """Where one run is to write; empty if nobody gathers. IPOPT must have closed it by the end."""
    if (log := _LOG.get()) is None or len(log) >= _MOST_BYTES:
        yield ""
        return
    import tempfile

    with tempfile.TemporaryDirectory(prefix="dmoc-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "ipopt.log")
        yield str(path)
        with path.open("rb") as file:
            log += file.read(_MOST_BYTES - len(log))
    if len(log) >= _MOST_BYTES:
        log += _CUT
