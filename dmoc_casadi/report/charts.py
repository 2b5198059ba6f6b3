"""What a figure shows, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from dmoc_casadi.numerics import Array

COLOURS = ("#2a74c9", "#e06c1b", "#1d9a6c", "#c9439a", "#8a63d2", "#a88a0c")
GREY, RED = "#7d8794", "#d64545"

Limit = Literal["upper", "lower", "equal"]
Style = Literal["solid", "dashed", "dots", "rings", "squares", "crosses", "stray", "missing", Limit]
"""A ``stray`` point is marked, but does not set the axis.

``missing`` marks, on the lower edge, where the curves lack a value.
"""
LIMITS = get_args(Limit)

_LARGEST = 1e150  # matplotlib overflows on what is much larger
_SMALLEST_ON_LOG = 1e-18
_FLAT = 1e-6


@dataclass(frozen=True, eq=False)
class Line:
    """Points in the order of ``x``. One with a label is in the legend."""

    x: Array
    y: Array
    label: str = ""
    colour: str = COLOURS[0]
    style: Style = "solid"


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes."""

    title: str
    lines: Sequence[Line]
    x_label: str = "t"
    log: bool = False
    marks: Sequence[float] = ()
    """Where vertical lines stand."""
    reach: float = 1.5
    """A limit widens the axis only if it is within this many spans of the curves."""
    x_ticks: Mapping[float, str] = field(default_factory=dict)
    """The labels of an axis that is not one of plain numbers."""

    def heights(self, line: Line) -> Array:
        """The line's values along the axis, and NaN where they cannot be drawn."""
        y = np.where(np.abs(line.y) < _LARGEST, line.y, np.nan)
        return np.log10(np.maximum(y, _SMALLEST_ON_LOG)) if self.log else y

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range of the vertical axis, in `heights`."""
        curves = [self.heights(line) for line in self._curves()]
        low, high = _extremes(curves) or (0.0, 0.0)
        moves = high - low > _FLAT * max(abs(low), abs(high))
        reach = self.reach * (high - low) if moves and not self.log else np.inf
        limits = (self.heights(line) for line in self.lines if line.style in LIMITS)
        near = [y[(y >= low - reach) & (y <= high + reach)] for y in limits]
        low, high = _extremes([np.array([low, high]), *near]) or (low, high)
        if self.log:
            return float(np.floor(low - 0.2)), float(np.ceil(high + 0.2))
        size = max(abs(low), abs(high))
        margin = 0.08 * (high - low) if high - low > _FLAT * size else 0.1 * size
        return (low - margin, high + margin) if margin > 1 / _LARGEST else (-1.0, 1.0)

    def shows(self, line: Line) -> bool:
        """Whether any of the line is within the axis."""
        y, (low, high) = self.heights(line), self.span
        return bool(((y >= low) & (y <= high)).any())

    def legend(self) -> list[Line]:
        """The labelled lines, each label once."""
        lines = (
            replace(line, label=f"{line.label} (off the axis)")
            if line.style == "stray" and not self.shows(line)
            else line
            for line in self.lines
            if line.label and (line.style not in LIMITS or self.shows(line))
        )
        return list({line.label: line for line in lines}.values())

    def remarks(self) -> Iterator[str]:
        """What the panel holds but cannot show."""
        limits = [line for line in self.lines if line.style in LIMITS and not self.shows(line)]
        ends = (_extremes([line.y]) for line in limits)
        if hidden := sorted({min(pair, key=abs) for pair in ends if pair}):
            yield f"Limits off the axis: {', '.join(f'{value:.4g}' for value in hidden)}."
        explained = any(line.style == "missing" for line in self.lines)
        if not explained and any(np.isnan(self.heights(line)).any() for line in self._curves()):
            yield "Values that are not finite are left out."

    def _curves(self) -> list[Line]:
        return [line for line in self.lines if line.style not in (*LIMITS, "stray", "missing")]


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels that belong together: a figure on a page, or a file for a paper."""

    name: str
    """Names the file."""
    panels: Sequence[Panel]
    caption: str = ""
    kind: str = field(default="chart", init=False)

    def __bool__(self) -> bool:
        return bool(self.panels)

    @property
    def wide(self) -> bool:
        """Whether two panels to a row fill a page better than three."""
        return len(self.panels) in (1, 2, 4)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _extremes(arrays: Sequence[Array]) -> tuple[float, float] | None:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None
