"""Catches what CasADi prints, which goes through ``sys.stdout`` and ``sys.stderr``.

`contextlib.redirect_stdout` would also swallow what other threads print, and two threads that
leave it in the wrong order lose the stream for good.
"""

from __future__ import annotations

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Literal

_SWAPPING = threading.Lock()


class _Switch:
    """Stands in for a stream, and diverts what some threads write."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.diverted: dict[int, io.StringIO] = {}

    def write(self, text: str) -> int:
        target = self.diverted.get(threading.get_ident(), self.stream)
        return len(text) if target is None else target.write(text)

    def flush(self) -> None:
        if threading.get_ident() not in self.diverted and self.stream is not None:
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# Kept, since `print` in another thread may still be using one without a reference to it.
_switch_for = lru_cache(maxsize=8)(_Switch)


@contextmanager
def caught(name: Literal["stdout", "stderr"]) -> Iterator[io.StringIO]:
    """What this thread writes to the stream meanwhile. It does not nest."""
    thread, text = threading.get_ident(), io.StringIO()
    with _SWAPPING:
        stream = getattr(sys, name)
        switch = stream if isinstance(stream, _Switch) else _switch_for(stream)
        switch.diverted[thread] = text
        setattr(sys, name, switch)
    try:
        yield text
    finally:
        with _SWAPPING:
            switch.diverted.pop(thread, None)
            if not switch.diverted and getattr(sys, name) is switch:
                setattr(sys, name, switch.stream)
