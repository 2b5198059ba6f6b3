"""The runs of one sweep, arranged along its keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmoc_casadi.batch.file.sweep import degrees, is_number, shown
from dmoc_casadi.batch.page.runs_table import Outcome
from dmoc_casadi.numerics import Array

_WIDE_RATIO = 100


@dataclass(frozen=True, eq=False)
class Axis:
    """A swept key and its values, which rise if they are ``numbers``."""

    key: str
    labels: Sequence[str]
    numbers: Array | None
    unit: str = ""

    @property
    def title(self) -> str:
        return f"{self.key} ({self.unit})" if self.unit else self.key

    @property
    def log(self) -> bool:
        """Whether the values lie more evenly on a logarithmic axis."""
        x = self.numbers
        if x is None or len(x) < 3 or not 0 < 10 * x[0] <= x[-1]:
            return False
        return bool(_widest_gap(np.log(x)) < _widest_gap(x))


@dataclass(frozen=True, eq=False)
class CostGrid:
    """``places`` has an axis for each of ``axes``, and holds indices into ``outcomes``."""

    label: str
    axes: Sequence[Axis]
    places: Array
    outcomes: Sequence[Outcome]
    costs: Array
    """By outcome, and NaN where it is not verified: a last iterate's cost would mislead."""
    failed: Array
    """By outcome. A run that was not reached has not failed."""

    @property
    def log(self) -> bool:
        """Whether the costs need a logarithmic scale."""
        return bool(0 < _WIDE_RATIO * np.nanmin(self.costs) < np.nanmax(self.costs))


def cost_grid(outcomes: Sequence[Outcome]) -> CostGrid:
    """The grid of one entry's runs, with the key of most values first and none of one value."""
    first = outcomes[0].run
    axes, positions = [], []
    for key in first.swept:
        axis, position = _axis(key, [(run.written[key], run.settings[key]) for run, _ in outcomes])
        if len(axis.labels) > 1:
            axes.append(axis)
            positions.append(position)
    order = sorted(range(len(axes)), key=lambda k: (axes[k].numbers is None, -len(axes[k].labels)))
    places = np.zeros([len(axes[k].labels) for k in order], dtype=int)
    if axes:
        places[tuple(positions[k] for k in order)] = np.arange(len(outcomes))
    costs = [record.cost if record.status == "verified" else None for _, record in outcomes]
    failed = np.array([outcome.failed for outcome in outcomes])
    ordered = [axes[k] for k in order]
    return CostGrid(first.label, ordered, places, outcomes, np.array(costs, dtype=float), failed)


def spread(count: int, most: int) -> list[int]:
    """At most ``most`` evenly spread indices below ``count``, with the first and the last."""
    return [round(x) for x in np.linspace(0, count - 1, min(count, most))]


def _axis(key: str, values: list[tuple[Any, Any]]) -> tuple[Axis, list[int]]:
    """The axis of the runs' written and typed values, and each run's position on it."""
    distinct = list({repr(value): (written, value) for written, value in values}.values())
    numbers, unit = None, ""
    if all(is_number(value) for _, value in distinct):
        distinct.sort(key=lambda pair: pair[1])
        numbers = np.array([value for _, value in distinct], dtype=float)
        if all(not value or degrees(written) for written, value in distinct):
            numbers, unit = np.degrees(numbers), "deg"
    position = {repr(value): index for index, (_, value) in enumerate(distinct)}
    axis = Axis(key, [shown(*pair) for pair in distinct], numbers, unit)
    return axis, [position[repr(value)] for _, value in values]


def _widest_gap(x: Array) -> float:
    return float(np.diff(x).max() / (x[-1] - x[0]))
