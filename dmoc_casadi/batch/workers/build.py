"""Tells builds of the package apart, which their version number does not."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from dmoc_casadi.support.version import __version__

_SOURCES = (".py", ".html", ".css", ".js")


@cache
def this_build() -> str:
    """The version and a digest of the source, as in ``0.1.0+3f9c2a71b0de``."""
    return f"{__version__}+{source_digest(Path(__file__).parents[2])}"


def source_digest(package: Path) -> str:
    """The same for a checkout and its wheel, on every system."""
    files = {
        path.relative_to(package).as_posix(): path
        for path in package.rglob("*")
        if path.suffix in _SOURCES
    }
    digest = hashlib.sha256()
    for name in sorted(files):
        if "/." not in f"/{name}":  # editors leave hidden copies
            text = files[name].read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{name}\0{len(text)}\0".encode() + text)
    return digest.hexdigest()[:12]
