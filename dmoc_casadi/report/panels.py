"""Named curves with their limits, packed into as few panels as stay readable."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.report.charts import COLOURS, GREY, Line, Panel, colour

_PANELS_BEFORE_SHARING = 9
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Series:
    """One item's lines, which take one colour. The first is the curve that the legend names."""

    label: str
    lines: list[Line]
    limits: list[Line] = field(default_factory=list)


class Quantity(NamedTuple):
    """Series with one meaning and unit, such as the items of a vector."""

    title: str
    series: Sequence[Series]


def item_labels(name: str, count: int) -> list[str]:
    """As in expressions: ``x`` for a scalar, and ``x[0]``, ``x[1]`` for a vector."""
    return [name] if count == 1 else [f"{name}[{index}]" for index in range(count)]


def without_noise(values: Array, size: float) -> Array:
    """Zero for what only rounding has left, among numbers of that size."""
    return np.where(np.abs(values) <= _ROUNDING * size, 0.0, values)


def panels_of(quantities: Iterable[Quantity], marks: Sequence[float] = ()) -> list[Panel]:
    """A panel a quantity, split where colours would repeat. Many scalars share panels."""
    filled = [quantity for quantity in quantities if quantity.series]
    if len(filled) > _PANELS_BEFORE_SHARING:
        filled = _scalars_joined(filled)
    parts = (part for quantity in filled for part in _split(quantity))
    return [Panel(title, list(_lines(title, series)), marks=marks) for title, series in parts]


def _split(quantity: Quantity) -> Iterator[Quantity]:
    title, series = quantity
    most = len(COLOURS)
    for start in range(0, len(series), most):
        part = f" ({start // most + 1} of {-(-len(series) // most)})" if len(series) > most else ""
        yield Quantity(title + part, series[start : start + most])


def _scalars_joined(quantities: list[Quantity]) -> list[Quantity]:
    scalars = [series[0] for _, series in quantities if len(series) == 1]
    groups = [series for _, series in _split(Quantity("", scalars))]
    joined = [Quantity(", ".join(one.label for one in group), group) for group in groups]
    return joined + [quantity for quantity in quantities if len(quantity.series) > 1]


def _lines(title: str, series: Sequence[Series]) -> Iterator[Line]:
    shared = [
        limit
        for limit in series[0].limits
        if all(any(_same(limit, other) for other in one.limits) for one in series[1:])
    ]
    for index, one in enumerate(series):
        named = len(series) > 1 or one.label not in title
        yield replace(one.lines[0], label=one.label if named else "", colour=colour(index))
        own = [limit for limit in one.limits if not any(_same(limit, other) for other in shared)]
        yield from (replace(line, colour=colour(index)) for line in one.lines[1:])
        yield from (replace(limit, colour=colour(index), label="") for limit in own)
    yield from (replace(limit, colour=GREY) for limit in shared)


def _same(first: Line, second: Line) -> bool:
    return first.style == second.style and np.array_equal(first.y, second.y)
