"""What better controls would save between the points where they minimise the Hamiltonian."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.accuracy.activity import local_range
from dmoc_casadi.accuracy.between import Between
from dmoc_casadi.accuracy.path_errors import PathErrors
from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.dynamics import symbolic_point
from dmoc_casadi.mechanics.hidden import hidden_constraints
from dmoc_casadi.problem import Model


def possible_saving(between: Between, path: PathErrors) -> Array:
    """What a Newton step on the Hamiltonian saves, if each control stays near its neighbours."""
    slope, curvature = along(
        _hamiltonian_slopes(between.problem.model),
        *between.point,
        between.force_prices,
        np.hstack([path.pressure, between.hidden_pressure]),
        1 / between.h[between.step, None],
    )
    slope, curvature = np.abs(slope), np.maximum(curvature, 0)
    room = local_range(between.trajectory.step_controls)[between.step]
    # A control that costs nothing itself is pinned by a limit that it rides along.
    room = np.where(path.pinned[between.step] & (curvature == 0), 0, room)
    change = np.where(slope < curvature * room, slope / curvature, room)
    saving = slope * change - curvature * change**2 / 2
    # A bound that no point reaches has no multiplier, but keeping to it has a price.
    cut_off = np.where(path.bounded[between.step], 0, between.applied.u - between.point.u)
    return np.asarray(between.integral(saving + curvature * cut_off**2 / 2).sum(axis=1))


@lru_cache(maxsize=16)
def _hamiltonian_slopes(model: Model) -> ca.Function:
    point = symbolic_point(model)
    rows = model.path.function(*point)
    if hidden := hidden_constraints(model):
        rows = ca.vertcat(rows, hidden.conditions.function(*point))
    prices, pressure = ca.SX.sym("prices", model.group.dim), ca.SX.sym("nu", rows.numel())
    per_step = ca.SX.sym("per_step")
    hamiltonian = model.integral_cost(*point) + per_step * model.sum_cost(*point)
    hamiltonian += ca.dot(prices, model.force(*point)) + ca.dot(pressure, rows)
    curvature, slope = ca.hessian(hamiltonian, point.u)
    outputs = [slope, ca.reshape(ca.diag(curvature), slope.shape)]
    return ca.Function("hamiltonian", [*point, prices, pressure, per_step], outputs)
