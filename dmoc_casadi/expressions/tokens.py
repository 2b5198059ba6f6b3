"""Splits text into tokens, and reads pasted symbols as their plain spellings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions.limits import check_name_length

_NUMERAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
_SIGNED_NUMERAL = re.compile(rf"\s*[-+−]?{_NUMERAL}\s*")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
# A letter, digit or combining accent. Unicode counts raised digits and ᵀ among them; we do not.
_LETTER = rf"(?:(?![{_RAISED}ᵀº¼-¾⅐-⅞])[\w\u0300-\u036f])"
NAME = re.compile(rf"(?!\d){_LETTER}+")
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\u2060\ufeff]+)
    |(?P<number>{_NUMERAL})
    |(?P<infinity>∞|\.(?:inf|Inf|INF)(?!{_LETTER}))
    |(?P<raised>[⁻⁺]?[{_RAISED}]+)
    |(?P<name>{NAME.pattern}(?:\.{_LETTER}+)*)
    |(?P<symbol>\*\*|[<>=!]=|\.T(?!{_LETTER})|.)""",
    re.VERBOSE,
)
_SPELLINGS = {
    **{symbol: symbol for symbol in [*"+-*/@^()[],:<>=", "<=", ">=", "==", "!=", ".T"]},
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("°º˚", "deg"),
    "≠": "!=",
    "**": "^",
    "ᵀ": ".T",
}
NOT_PYTHON = "write a mathematical expression; Python code is not run"
_FIXES = {
    "'": "write A.T for a transpose and d_dt(x) for a rate; quotes and Python code are not read",
    '"': NOT_PYTHON,
    ".": "write * or @ for a product and .T for a transpose; Python code is not run",
    ";": "write one expression; a matrix is a list of rows, as in [[1, 2], [3, 4]]",
    "|": "write abs(x) or norm(x)",
    "%": "write fmod(a, b) for a remainder, or 0.05 for 5 %",
    "√": "write sqrt(x)",
    "#": "put the comment outside the expression",
    **dict.fromkeys("{}", "group with ( ), and write vectors with [ ]"),
}


class Token(NamedTuple):
    """``kind`` is number, infinity, raised, name, end, or an operator in its plain spelling."""

    kind: str
    text: str
    start: int
    end: int


def tokenize(source: str) -> Iterator[Token]:
    """The tokens of ``source``, closed by one of kind ``end``."""
    for match in _TOKEN.finditer(source):
        kind, text = match.lastgroup or "", match.group()
        if kind == "symbol":
            if text not in _SPELLINGS:
                error = InputError(f"unexpected character {text!r}", _FIXES.get(text, "remove it"))
                raise pointed(error, source, *match.span())
            yield Token(_SPELLINGS[text], text, *match.span())
        elif kind != "space":
            if kind == "name":
                check_name_length(text)
            text = normalised(text).replace("−", "-")
            yield Token("deg" if text == "deg" else kind, text, *match.span())
    yield Token("end", "", len(source.rstrip()), len(source.rstrip()))


def normalised(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def numeral(text: str) -> float | None:
    """The value of a text that is just a number, and None for any other."""
    if len(text) < 100 and _SIGNED_NUMERAL.fullmatch(text):
        return float(text.strip().replace("−", "-"))
    return None


def pointed(error: InputError, source: str, start: int, end: int) -> InputError:
    """The error with the text around ``source[start:end]`` quoted, and that part underlined."""
    if not source.strip():
        return error
    first = max(0, min(start - 30, len(source) - 68))
    last = first + 68
    line = "".join(letter if letter.isprintable() else " " for letter in source[first:last])
    before, after = "…" * (first > 0), "…" * (last < len(source))
    marks = " " * (len(before) + start - first) + "^" * max(1, min(end, last) - start)
    return InputError(f"{error.cause}\n    {before}{line.rstrip()}{after}\n    {marks}", error.fix)
