"""The cost over two swept keys, as maps with a cell for each run."""

from __future__ import annotations

import itertools
import math

import numpy as np

from dmoc_casadi.batch.page.sweep_grid import Axis, CostGrid, spread
from dmoc_casadi.numerics import Array
from dmoc_casadi.report.blocks import Map, Maps, Tile
from dmoc_casadi.report.page import MOST_PANELS
from dmoc_casadi.support.words import status_words

_MOST_TILES = 10_000
_SCALE_STOPS = 9
_LABEL_CHARACTERS = 14  # the style sheet cuts off the rest


def cost_maps(grid: CostGrid) -> Maps:
    """A map for each combination of the further keys, all on one scale of colours."""
    across, up, *further = grid.axes
    points = list(itertools.product(*(range(len(axis.labels)) for axis in further)))
    chosen = [points[index] for index in spread(len(points), MOST_PANELS)]
    side = math.isqrt(_MOST_TILES // len(chosen))
    columns, rows = spread(len(across.labels), side), spread(len(up.labels), side)[::-1]
    shades, scale_labels = _scale(grid)
    colours = _colours(shades)
    maps = [
        Map(
            ", ".join(f"{a.key} = {a.labels[k]}" for a, k in zip(further, point, strict=True)),
            [[_tile(grid, grid.places[x, y, *point], colours) for x in columns] for y in rows],
        )
        for point in chosen
    ]
    caption = "Each cell is a run and leads to it, and a hatched one failed."
    if (count := len(chosen) * len(columns) * len(rows)) < grid.places.size:
        caption += f" These are {count:,} of the {grid.places.size:,} runs, evenly spread."
    widest = min(max(map(len, across.labels)), _LABEL_CHARACTERS)
    return Maps(
        maps,
        x_title=across.key,
        x_labels=_labels(across, columns, (80 if len(maps) == 1 else 32) // (widest + 2)),
        y_title=up.key,
        y_labels=_labels(up, rows, 7),
        scale_title="cost, on a logarithmic scale" if grid.log else "cost",
        scale_labels=scale_labels,
        scale_colours=_colours(np.linspace(0, 1, _SCALE_STOPS)),
        caption=caption,
    )


def _scale(grid: CostGrid) -> tuple[Array, list[str]]:
    """Each run's place on the scale, from 0 to 1, and the costs at its ends and middle."""
    heights = np.log(grid.costs) if grid.log else grid.costs
    low, high = np.nanmin(heights), np.nanmax(heights)
    # Costs that agree but for the solver's tolerance must not fill the whole scale.
    margin = max(0.0, 1e-5 * max(abs(low), abs(high)) - (high - low)) / 2
    low, high = low - margin, high + margin
    marks = np.linspace(low, high, 3)
    costs = np.exp(marks) if grid.log else marks
    digits = next((n for n in (4, 6) if len({f"{cost:.{n}g}" for cost in costs}) == 3), 8)
    return (heights - low) / (high - low or 1), [f"{cost:.{digits}g}" for cost in costs]


def _colours(shades: Array) -> list[str]:
    """Empty for NaN."""
    from matplotlib import colormaps

    table = colormaps["viridis"](shades, bytes=True)
    return [f"#{bytes(rgb).hex()}" if opacity else "" for *rgb, opacity in table.tolist()]


def _tile(grid: CostGrid, place: int, colours: list[str]) -> Tile:
    outcome, colour = grid.outcomes[place], colours[place]
    found = f"cost {grid.costs[place]:.8g}" if colour else status_words(outcome.record.status)
    return Tile(f"{outcome.run.combination}: {found}", outcome.link, colour, outcome.failed)


def _labels(axis: Axis, indices: list[int], most: int) -> list[str]:
    """A label for each cell, of which so many are empty that the rest have room."""
    every = math.ceil(len(indices) / most)
    return ["" if k % every else axis.labels[index] for k, index in enumerate(indices)]
