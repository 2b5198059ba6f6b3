"""Finds the constraints that are plain bounds on one variable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.dynamics import Point, point_function, symbolic_point
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.problem import Conditions, Model, Problem


@dataclass(frozen=True)
class Bound:
    """A row that reads ``slope * variable + offset <= 0``; both may vary with time."""

    row: int
    kind: str
    """``g``, ``v`` or ``u``."""
    item: int
    line: ca.Function

    def limits(self, point: Point) -> tuple[Array, Array, Array]:
        """The lower limit, the upper limit and the slope at each point."""
        slope, offset = (column[:, 0] for column in along(self.line, *point))
        with np.errstate(divide="ignore", invalid="ignore"):
            limit = -offset / slope
        return np.where(slope < 0, limit, -np.inf), np.where(slope > 0, limit, np.inf), slope


@lru_cache(maxsize=64)
def bounds_in(
    model: Model, conditions: Conditions, free_duration: bool, equalities: bool = False
) -> tuple[Bound, ...]:
    """With ``equalities``, each of those counts as a lower and an upper bound."""
    point, uses, bounds = symbolic_point(model), depends_on(conditions.function), []
    values = conditions.function(*point)
    timed = free_duration & (uses.t | uses.duration)[:, 0]
    for row in np.flatnonzero((equalities | ~conditions.equality) & ~timed).tolist():
        held = [(kind, int(i)) for kind in "gvu" for i in np.flatnonzero(getattr(uses, kind)[row])]
        if len(held) != 1:
            continue
        kind, item = held[0]
        variable = getattr(point, kind)[item]
        slope = ca.jacobian(values[row], variable)
        if not ca.depends_on(slope, variable):
            offset = ca.substitute(values[row], variable, ca.SX(0))
            for sign in (1, -1) if conditions.equality[row] else (1,):
                line = point_function("bound", point, sign * slope, sign * offset)
                bounds.append(Bound(row, kind, item, line))
    return tuple(bounds)


def control_limits(problem: Problem, point: Point) -> tuple[Array, Array]:
    """The plain bounds on the controls at each point."""
    shape = (len(point.t), problem.model.control_size)
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    for bound in bounds_in(problem.model, problem.model.path, problem.time.free):
        if bound.kind == "u":
            below, above, _ = bound.limits(point)
            lower[:, bound.item] = np.fmax(lower[:, bound.item], below)
            upper[:, bound.item] = np.fmin(upper[:, bound.item], above)
    return lower, upper
