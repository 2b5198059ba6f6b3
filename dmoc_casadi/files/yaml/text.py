"""A file's text, in whichever encoding an editor saved it."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from pathlib import Path

from dmoc_casadi.support.errors import InputError, Origin, suggest

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The UTF-8 of a mark, of Latin, Greek or Cyrillic letters, of signs, or of two Asian letters.
_UTF8 = (
    rb"\xef\xbb\xbf|[\xc2-\xc5\xce-\xd1][\x80-\xbf]|\xe2[\x80-\xbf]{2}"
    rb"|(?:[\xe3-\xed][\x80-\xbf]{2}){2}"
)
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = (
    "(?=[^\0-\x7f])(?:"  # spares the plain letters every other test
    "\ufffd"  # a byte that it lacks
    "|(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ]{2,}(?![A-Za-zÀ-ÿ])"  # a word without one plain letter
    "|[^\0-\x7f\xa0‘’“”„«»–—…•·×°]{4}"  # a run of accents and signs
    "|[¢-ª®-³¶¹º¼-¾][À-ÖØ-öø-ÿ]|(?:[¡-ÿ][À-ÖØ-öø-ÿ]){2}"  # accents in no Western company
    "|[ƒ‚†‡ˆ‰‹¤¦¨¬¯¸][@-~¡-ÿ]|[¡-£¥][¡-¿])"  # the first byte of an Asian letter, and its second
)
_SAVE_AS_UTF8 = "save the file as UTF-8"
MAX_BYTES = 4_000_000
# Pasted from web pages and PDFs; YAML would take them for letters.
_WIDE_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f]")
_ZERO_WIDTH = re.compile("[\u200b\ufeff]")


def decode(data: bytes, file: str) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding had to be assumed."""
    wide = _wide_encoding(data)
    with suppress(UnicodeError):
        if "\0" not in (text := data.decode(wide or "utf-8-sig")):
            return text, ()
    if wide or b"\0" in data:
        fix = "save it as plain text, in UTF-8"
        raise InputError("this is not a text file", fix, origin=Origin(file))
    _refuse_damaged_utf8(data, file)
    text = data.decode("cp1252", errors="replace")
    if found := re.search(_NOT_WESTERN, text):
        cause = "the text is neither UTF-8 nor Western text in Windows-1252"
        raise InputError(cause, _SAVE_AS_UTF8, origin=_origin(file, data, found.start()))
    note = f"{file} is not UTF-8, so it was read as Windows-1252. If letters look wrong, "
    return text, (f"{note}{_SAVE_AS_UTF8}.",)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _refuse_damaged_utf8(data: bytes, file: str) -> None:
    """Read as Windows-1252, every sound letter of such a file would be garbled."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if re.search(_UTF8, data):
            cause = (
                f"the byte 0x{data[error.start]:02X} is not UTF-8, as other parts of the file are"
            )
            fix = f"type that character again, and {_SAVE_AS_UTF8}"
            raise InputError(cause, fix, origin=_origin(file, data, error.start)) from None


def _origin(file: str, data: bytes, position: int) -> Origin:
    return Origin(file, len(data[: position + 1].splitlines()))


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
