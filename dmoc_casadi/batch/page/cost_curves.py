"""The cost against the swept values, as curves."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from dmoc_casadi.batch.page.cost_maps import cost_maps
from dmoc_casadi.batch.page.sweep_grid import Axis, CostGrid, spread
from dmoc_casadi.numerics import Array
from dmoc_casadi.report.blocks import Block, Prose
from dmoc_casadi.report.charts import COLOURS, GREY, RED, Chart, Line, Panel, colour

_MOST_DOTS = 60
_TICK_CHARACTERS = 54


def sweep_blocks(grid: CostGrid) -> list[Block]:
    """A curve for one key. For more, maps of the first two, and curves against each."""
    if np.isnan(grid.costs).all():
        return [Prose(["No run of this sweep is verified, so it has no cost to show."])]
    if len(grid.axes) == 1:
        return [Chart("cost", [_panel(grid, 0, _curve(grid.axes[0], grid.costs[grid.places]))])]
    if len(grid.axes) == 2:
        return [cost_maps(grid), Chart("cost", [_family(grid, 0), _family(grid, 1)])]
    panels = [_envelope(grid, k) for k in range(len(grid.axes))]
    caption = "Each curve is taken over the verified runs at all values of the other keys."
    return [cost_maps(grid), Chart("cost", panels, caption)]


def _family(grid: CostGrid, k: int) -> Panel:
    """A curve for each of a few values of the other key."""
    other, costs = grid.axes[1 - k], grid.costs[_along(grid, k)]
    chosen = spread(len(other.labels), len(COLOURS))
    lines = [
        line
        for number, index in enumerate(chosen)
        for line in _curve(grid.axes[k], costs[:, index], other.labels[index], colour(number))
    ]
    count = "" if len(chosen) == len(other.labels) else f" ({len(chosen)} of its values)"
    return _panel(grid, k, lines, f"cost, by {other.key}{count}", chosen)


def _envelope(grid: CostGrid, k: int) -> Panel:
    with warnings.catch_warnings(
        action="ignore", category=RuntimeWarning
    ):  # where none is verified
        least, median, most = np.nanpercentile(grid.costs[_along(grid, k)], [0, 50, 100], axis=1)
    axis = grid.axes[k]
    lines = [
        *_curve(axis, most, "greatest", colour(1)),
        *_curve(axis, median, "median", GREY),
        *_curve(axis, least, "least"),
    ]
    return _panel(grid, k, lines)


def _along(grid: CostGrid, k: int) -> Array:
    """The places, with a row for each value of one key."""
    return np.moveaxis(grid.places, k, 0).reshape(len(grid.axes[k].labels), -1)


def _curve(axis: Axis, costs: Array, label: str = "", tint: str = COLOURS[0]) -> list[Line]:
    """Nothing lies between values that are no numbers, so no line joins them."""
    x = _positions(axis)
    if axis.numbers is None:
        return [Line(x, costs, label, tint, "rings")]
    gaps = np.pad(np.isnan(costs), 1, constant_values=True)
    dotted = (len(x) <= _MOST_DOTS) | (gaps[:-2] & gaps[2:])
    return [Line(x, costs, label, tint), Line(x[dotted], costs[dotted], "", tint, "dots")]


def _panel(
    grid: CostGrid, k: int, lines: list[Line], title: str = "cost", columns: list[int] | None = None
) -> Panel:
    axis, places = grid.axes[k], _along(grid, k)[:, columns or slice(None)]
    x = _positions(axis)[grid.failed[places].any(axis=1)]
    if len(x):
        lines = [*lines, Line(x, np.zeros(len(x)), "a run failed", RED, "missing")]
    return Panel(title, lines, axis.title, log=grid.log, x_ticks=dict(_ticks(axis)))


def _positions(axis: Axis) -> Array:
    if axis.numbers is None:
        return np.arange(len(axis.labels))
    return np.log10(axis.numbers) if axis.log else axis.numbers


def _ticks(axis: Axis) -> Iterator[tuple[float, str]]:
    """None on a plain axis of numbers, which finds its own."""
    if axis.numbers is None:
        chosen = spread(len(axis.labels), 6)
        width = _TICK_CHARACTERS // len(chosen)
        for index in chosen:
            label = axis.labels[index]
            yield index, label if len(label) <= width else f"{label[: width - 1]}…"
    elif axis.log:
        low, high = np.log10(axis.numbers[[0, -1]])
        steps = (1, 2, 5) if high - low <= 2 else (1,)
        for power in range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6)):
            for step in steps:
                if low - 1e-9 <= (place := power + math.log10(step)) <= high + 1e-9:
                    yield place, f"{float(f'{step}e{power}'):g}"
