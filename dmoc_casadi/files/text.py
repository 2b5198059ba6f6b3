"""A file's text, in whichever encoding an editor saved it."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from pathlib import Path

from dmoc_casadi.errors import InputError, Origin, suggest

MAX_BYTES = 10_000_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Pasted from web pages and PDFs; YAML would take them for letters.
_WIDE_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f]")
_ZERO_WIDTH = re.compile("[\u200b\ufeff]")


def read_text(path: Path) -> str:
    """The text of a file, with plain spaces and ``\\n`` for every line ending."""
    text = _decode(_read_bytes(path), Origin(str(path)))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _WIDE_SPACES.sub(" ", _ZERO_WIDTH.sub("", text))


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


def _decode(data: bytes, origin: Origin) -> str:
    for encoding in _likely_encodings(data):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text
    raise InputError("this is not a text file", "save it as plain text, in UTF-8", origin=origin)


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]
