"""A private cache of functions compiled by the system's C compiler. Nothing ever depends on it.

``DMOC_COMPILE`` is ``auto`` (the default: use what is there, and compile once that has paid for
itself), ``always`` or ``never``. ``DMOC_CACHE`` moves the cache.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import casadi as ca

from dmoc_casadi.errors import InputError, suggest

_POLICIES = ("auto", "always", "never")
# Without contraction the machine code rounds as CasADi's interpreter does, so answers agree.
_FLAGS = ("-O1", "-ffp-contract=off", "-fPIC", "-shared")
_SUFFIX = ".dll" if sys.platform == "win32" else ".so"


def policy() -> str:
    chosen = os.environ.get("DMOC_COMPILE", "").strip().lower() or "auto"
    if chosen not in _POLICIES:
        raise InputError(f"DMOC_COMPILE is '{chosen}'", suggest(chosen, _POLICIES))
    return chosen


def _key_of(stated: ca.Function) -> str:
    import platform

    setting = (ca.__version__, sys.platform, platform.machine(), *_FLAGS, stated.serialize())
    return hashlib.sha256("\n".join(setting).encode()).hexdigest()[:32]


def load(stated: ca.Function, names: Sequence[str]) -> list[ca.Function] | None:
    """The functions that were stored for this one. A library's name ends in the digest of its
    bytes, so a damaged one is removed before it can be run."""
    with contextlib.suppress(OSError, RuntimeError):
        for library in sorted(_private_folder().glob(f"{_key_of(stated)}-*{_SUFFIX}")):
            if library.stem.endswith(_digest(library)):
                importer = ca.Importer(str(library), "dll")
                return [ca.external(name, importer) for name in names]
            library.unlink()
    return None


def store(stated: ca.Function, functions: Sequence[ca.Function]) -> None:
    """Compiles into the cache, if there is a compiler. Writers need no lock: each works in a
    folder of its own, and one rename publishes the result."""
    import shutil
    import subprocess
    import tempfile

    compiler = shutil.which(os.environ.get("CC") or "cc")
    if compiler is None:
        return
    with contextlib.suppress(OSError, RuntimeError, subprocess.SubprocessError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_private_folder()) as work:
            generator = ca.CodeGenerator("kernel.c")
            for function in functions:
                generator.add(function)
            source, library = generator.generate(work + os.sep), Path(work, f"kernel{_SUFFIX}")
            command = [compiler, *_FLAGS, source, "-o", str(library), "-lm"]
            subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL)
            library.replace(_folder() / f"{_key_of(stated)}-{_digest(library)}{_SUFFIX}")


def _folder() -> Path:
    if chosen := os.environ.get("DMOC_CACHE"):
        return Path(chosen).absolute()
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return (Path(base) if base else Path.home() / ".cache") / "dmoc_casadi"


def _private_folder() -> Path:
    """Code is loaded from it, so nobody else may be able to write there."""
    folder = _folder()
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def _digest(library: Path) -> str:
    return hashlib.sha256(library.read_bytes()).hexdigest()[:32]
