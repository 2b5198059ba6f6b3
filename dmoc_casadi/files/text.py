"""A file's text, in whichever encoding an editor saved it."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from dmoc_casadi.errors import InputError, Origin, suggest
from dmoc_casadi.files.encodings import decode

MAX_BYTES = 4_000_000

# Pasted from web pages and PDFs; YAML would take them for letters.
_WIDE_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f]")
_ZERO_WIDTH = re.compile("[\u200b\ufeff]")


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The text of a file, with plain spaces and ``\\n`` for line endings, and notes on it."""
    text, notes = decode(_read_bytes(path), str(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _WIDE_SPACES.sub(" ", _ZERO_WIDTH.sub("", text)), notes


def _read_bytes(path: Path) -> bytes:
    origin = Origin(str(path))
    try:
        if path.is_dir():
            raise InputError("this is a folder", "name a YAML file", origin=origin)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", _near_file(path), origin=origin) from None
    except (OSError, ValueError) as error:
        cause = f"the file cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(cause, "check its path and permissions", origin=origin) from None
    if len(data) > MAX_BYTES:
        cause = f"the file is larger than the limit of {MAX_BYTES // 10**6} MB"
        raise InputError(cause, "check that it is the file you meant", origin=origin)
    return data


def _near_file(path: Path) -> str:
    with suppress(OSError):
        if names := sorted(file.name for file in path.parent.glob("*.y*ml")):
            return suggest(path.name, names)
    return "check the path"
