"""The size of a limit that is much smaller than the journey: an obstacle, a corridor, a target."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from dmoc_casadi.arrays import Array, along, peak, scatter
from dmoc_casadi.expressions.intervals import ANYTHING, enclosures
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.problem import Conditions, Problem
from dmoc_casadi.solution.lengths import offsets_of
from dmoc_casadi.solution.trajectory import Trajectory

_RESOLUTION = 1e-6
"""Of the numbers that a row is the difference of. A smaller size would show their rounding."""
_NUDGE = 1e-12


def own_sizes(
    problem: Problem,
    trajectory: Trajectory,
    rows: Conditions,
    variation: Array,
    length: Array,
    is_guess: bool,
) -> Array:
    """The rows' ``variation`` over the journey, or less if a row has a smaller size of its own."""
    depth = depths_of(problem, rows).min(axis=0)
    along_the_way = [key[:2] == ("constraints", "path") for key in rows.keys]
    walls = along_the_way & ~rows.equality & ~depends_on(rows.function).u.any(axis=1)
    walls &= not is_guess
    sizes, coarseness = np.minimum(variation, depth), peak(offsets_of(trajectory) / length)
    least = 1e3 * _RESOLUTION * max(coarseness, 1) * variation
    if not (walls.any() or (sizes < least).any()):
        return sizes

    nodes = trajectory.at_nodes(problem.values.parameters)
    values = np.nan_to_num(along(rows.function, *nodes)[0], nan=-np.inf)
    # A wall from which the motion never gets far is a side of a corridor.
    room = 10 * np.ptp(values, axis=0)
    sizes = np.where(walls & (room > 1e-7 * variation), np.minimum(sizes, room), sizes)
    if not (sizes < least).any():
        return sizes
    # The slope at the limit is that at the nearest node, or else that of a square.
    floor = _RESOLUTION * coarseness * np.sqrt(np.where(depth < variation, depth, 0) * variation)
    nearest = np.abs(values).argmin(axis=0), np.arange(rows.size)
    for pattern in range(3):
        nudged = [x * (1 + _NUDGE * np.sign(scatter(3, x.shape[1])[pattern])) for x in nodes[:3]]
        change = np.abs(along(rows.function, *nudged, *nodes[3:])[0] - values)[nearest]
        floor = np.maximum(floor, np.nan_to_num(change * _RESOLUTION / _NUDGE, posinf=0))
    return np.maximum(sizes, np.minimum(floor, variation))


def depths_of(problem: Problem, rows: Conditions) -> Array:
    """The most that each row can be slack, and the most that it can be broken, in any state. For
    ``norm(e) <= r`` the first is ``r``, and for ``norm(e) >= r`` the second."""
    slack, broken = ranges_of(problem, rows) * [[-1], [1]]
    return np.where([slack > 0, broken > 0], [slack, broken], np.inf)


def ranges_of(problem: Problem, rows: Conditions) -> Array:
    """Each row's least and greatest value, or a range that holds them."""
    values = problem.values
    return _ranges(rows, values.parameters.tobytes(), values.duration_bounds)


@lru_cache(maxsize=32)
def _ranges(rows: Conditions, parameters: bytes, durations: tuple[float, float]) -> Array:
    function = rows.function
    variables = [[ANYTHING] * function.nnz_in(i) for i in range(3)]
    numbers = [(p, p) for p in np.frombuffer(parameters).tolist()]
    ranges = np.zeros((2, rows.size))
    found = enclosures(function, [*variables, [(0.0, durations[1])], [durations], numbers])
    ranges[:, function.sparsity_out(0).find()] = np.transpose(found)
    return ranges
