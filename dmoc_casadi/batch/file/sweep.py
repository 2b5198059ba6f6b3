"""The values of a sweep, and the grid of their combinations."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from dmoc_casadi.expressions import number
from dmoc_casadi.problem.statement.reading import (
    describe,
    read_fields,
    read_integer,
    read_number,
    read_text,
)
from dmoc_casadi.support.errors import InputError, Key, suggest

MAX_RUNS = 100_000

_RANGE = "{from: 0, to: 1, count: 5}"
_RANGE_KEYS = ("from", "to", "count", "spacing")
_SPACINGS = ("linear", "log")
_NUMERAL = re.compile(r"[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_DEGREES = re.compile(rf"\s*({_NUMERAL.pattern})\s*(?:deg|°)\s*", re.ASCII)
_TEXT_KEYS = ("title", "description")


def count_values(stated: Any, key: Key) -> int:
    """How many values a swept key takes, found without making them."""
    if isinstance(stated, dict):
        return read_integer(_range_fields(stated, key)["count"], (*key, "count"), 2, MAX_RUNS)
    if not isinstance(stated, list) or not stated:
        found = "an empty list" if stated == [] else describe(stated)
        fix = f"write a list such as [1, 2, 4], or {_RANGE}; a single value goes under 'set'"
        raise InputError(f"expected the values to sweep, got {found}", fix, key)
    return len(stated)


def read_values(stated: Any, key: Key) -> list[Any]:
    """The values of a swept key, as a problem file would hold them."""
    values = stated if isinstance(stated, list) else _range(stated, key)
    seen = set()
    for index, value in enumerate(values):
        if (meaning := repr(typed(str(key[-1]), value))) in seen:
            fix = "give each value once, with a point for decimals"
            raise InputError(f"the value {as_text(value)} comes twice", fix, (*key, index))
        seen.add(meaning)
    return values


def typed(key: str, value: Any) -> Any:
    """A setting with its numbers as numbers, and true and false as such."""
    if isinstance(value, list):
        return [typed(key, item) for item in value]
    if isinstance(value, dict):
        return {name: typed(key, item) for name, item in value.items()}
    if not isinstance(value, str) or key.lower() in _TEXT_KEYS:
        return value
    with suppress(InputError):
        if math.isfinite(result := number(value)):
            return _whole_if_it_is(result)
    return {"true": True, "false": False}.get(value.lower(), value)


def as_text(value: Any) -> str:
    """A setting on one line, as a user would write it."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name}: {as_text(item)}' for name, item in value.items())}}}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)


def shown(written: Any, value: Any) -> str:
    """A setting as it was written, but a plain number without its last digits."""
    is_plain = is_number(value) and _NUMERAL.fullmatch(written)
    return f"{value:.8g}" if is_plain else as_text(written)


def is_number(value: Any) -> bool:
    """Whether a value is a finite number, which true and false are not."""
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def degrees(value: Any) -> float | None:
    """18 for ``18 deg``, and None for what is not written in degrees."""
    found = _DEGREES.fullmatch(value) if isinstance(value, str) else None
    return number(found[1]) if found else None


def step_back(point: Sequence[int], sizes: Sequence[int]) -> int | None:
    """How many runs before this point of a grid its neighbour lies; None at the first point.

    The neighbour is one value back in the last key that is not at its first value. The tree is
    a comb whose teeth, along the last key, are independent of each other.
    """
    moved = [axis for axis, index in enumerate(point) if index]
    return math.prod(sizes[moved[-1] + 1 :]) if moved else None


def _range_fields(stated: Any, key: Key) -> dict[str, Any]:
    fields = read_fields(stated, key, _RANGE_KEYS)
    for name in ("from", "to", "count"):
        if name not in fields:
            raise InputError(f"the range has no '{name}'", f"write it as in {_RANGE}", key)
    return fields


def _range(stated: Any, key: Key) -> list[str]:
    fields, count = _range_fields(stated, key), count_values(stated, key)
    ends = [read_number(fields[name], (*key, name)) for name in ("from", "to")]
    angles = [degrees(fields["from"]), degrees(fields["to"])]
    unit = ""
    if any(angles) and all(angle or not end for angle, end in zip(angles, ends, strict=True)):
        ends, unit = [angle or 0.0 for angle in angles], " deg"
    spacing = read_text(fields.get("spacing", "linear"), (*key, "spacing")).lower()
    if spacing not in _SPACINGS:
        cause = f"there is no spacing {describe(spacing)}"
        raise InputError(cause, suggest(spacing[:100], _SPACINGS), (*key, "spacing"))
    if spacing == "log" and not (min(ends) > 0 or max(ends) < 0):
        cause = "a logarithmic range cannot reach or cross zero"
        raise InputError(cause, "give 'from' and 'to' the same sign, or remove 'spacing'", key)
    between = _geometric if spacing == "log" else _linear
    inner = [between(ends[0], ends[1], Fraction(k, count - 1)) for k in range(1, count - 1)]
    return [f"{_whole_if_it_is(value)}{unit}" for value in (ends[0], *inner, ends[1])]


def _linear(first: float, last: float, part: Fraction) -> float:
    """Exact in decimals, so that 0.3 is 0.3, and a finer range holds the coarser one."""
    return float(Fraction(repr(first)) * (1 - part) + Fraction(repr(last)) * part)


def _geometric(first: float, last: float, part: Fraction) -> float:
    size = abs(first) ** float(1 - part) * abs(last) ** float(part)
    return math.copysign(float(f"{size:.12g}"), first)


def _whole_if_it_is(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
