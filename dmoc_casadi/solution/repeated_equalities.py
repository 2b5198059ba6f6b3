"""Path equalities that repeat each other, or each other's hidden constraints.

``R @ e == n`` is three equations for two angles, and ``x_dot == 1`` repeats ``x == t``. Rows that
depend on each other where they hold may be independent anywhere else, so each place is first
moved onto all of them.
"""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import Point, point_function, symbolic_point
from dmoc_casadi.mechanics.hidden_constraints import hidden_constraints
from dmoc_casadi.mechanics.stage import stage_of
from dmoc_casadi.numerics import Array, along, peak, times
from dmoc_casadi.problem import Model
from dmoc_casadi.solution.scales import Scales

DEPENDENT = 1e-4
"""Of what is left of a scaled gradient beside the others."""
_NEWTON_STEPS = 12


def may_repeat(model: Model) -> bool:
    return bool(model.path.equality.sum() > 1)


class Equalities:
    """The path's equalities and then their hidden constraints, at some places."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, point: Point, scales: Scales, with_controls: bool) -> None:
        path, hidden = model.path, hidden_constraints(model)
        self.stated = np.flatnonzero(path.equality)
        """The row of the path in each of the first columns."""
        size = scales.constraints.variation(path)[self.stated]
        degree = level = np.zeros(len(size), int)
        if hidden:
            degree[np.searchsorted(self.stated, hidden.origin)] = hidden.degree
            level = np.append(degree, hidden.degree - hidden.order)
            degree = np.append(degree, hidden.degree)
            size = np.append(size, scales.constraints.variation(hidden.conditions))
        self.rank = -level * (1 + degree.max()) - degree
        """Of two that say the same, the one with the lower rank is kept: it is farther from the
        controls, or comes from an equality that is."""
        function, space = _linearised(model), stage_of(model).arguments
        controlled = np.array(ca.DM(function.sparsity_out(1), 1))[:, space.tangent["control"]].any(
            axis=1
        )
        self.applies = np.asarray(with_controls | ~controlled)
        variables = space.join(scales)
        for step in range(_NEWTON_STEPS):
            values, slopes = along(function, *point)
            values = np.where(self.applies, values / size, 0)
            slopes = slopes.reshape(*values.shape, -1) * variables / size[:, None]
            slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * self.applies[:, None]
            if not step:
                self.values = values
            if peak(values) < 1e-13:
                break
            change = times(np.linalg.pinv(slopes, DEPENDENT), np.nan_to_num(values)) * variables
            point = space.moved(point, -change)
        self.contradiction = values
        """What is left of each, scaled, after the move."""
        self._slopes = slopes

    def repeated(self, rank: Array) -> Array:
        """Which rows add nothing to those of the same or a lower ``rank``, at each place."""
        rest, places = self._slopes.copy(), np.arange(len(self._slopes))
        rank, repeated = np.broadcast_to(rank, self.values.shape), np.ones(self.values.shape, bool)
        for _ in range(min(rest.shape[1:])):
            lengths = np.linalg.norm(rest, axis=2)
            eligible = np.where(lengths > DEPENDENT, rank, np.inf)
            first = eligible == eligible.min(axis=1, keepdims=True)
            best = (lengths * first).argmax(axis=1)
            found = np.isfinite(eligible[places, best])
            repeated[places[found], best[found]] = False
            direction = rest[places, best] / np.where(found, lengths[places, best], np.inf)[:, None]
            rest -= times(rest, direction)[:, :, None] * direction[:, None]
        return repeated & self.applies


@lru_cache(maxsize=16)
def _linearised(model: Model) -> ca.Function:
    point, hidden = symbolic_point(model), hidden_constraints(model)
    values = model.path.function(*point)[np.flatnonzero(model.path.equality).tolist()]
    if hidden:
        values = ca.vertcat(values, hidden.conditions.function(*point))
    slopes = stage_of(model).arguments.jacobian(values, point)
    return point_function("equalities", point, values, slopes)
