"""How far each step ends from the true motion, and what that is worth."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.accuracy.between import Between
from dmoc_casadi.arrays import Array, along
from dmoc_casadi.solution.scales import Scales


def defect_cost(between: Between) -> Array:
    """What each step would add to the cost if it followed the true motion."""
    model, trajectory, multipliers = between.problem.model, between.trajectory, between.multipliers
    points = trajectory.at_points(between.problem.values.parameters)
    shape, h = (trajectory.steps, -1), between.h
    discrete = h * (
        along(model.integral_cost, *points)[0].reshape(shape) @ trajectory.scheme.force_weights
    )
    discrete += along(model.sum_cost, *points)[0].reshape(shape)[:, 0]
    exact = between.integral(along(model.integral_cost, *between.point)[0])[:, 0]
    exact += between.integral(along(model.sum_cost, *between.point)[0])[:, 0] / h
    onward = multipliers.configuration * between.g_defect + multipliers.momentum * between.mu_defect
    return np.asarray(exact - discrete - onward.sum(axis=1))


def state_defects(between: Between, scales: Scales) -> Array:
    """Scaled, one row a step: those of the configuration, then those of the momentum."""
    return np.hstack([between.g_defect / scales.configuration, between.mu_defect / scales.momentum])


def clipping(between: Between, scales: Scales) -> tuple[Array, Array]:
    """What cutting the controls off at their limits does to each step: the scaled impulse that is
    lost, and what that and the changed running cost are worth."""
    model, lost = between.problem.model, np.zeros(between.mu_defect.shape)
    if np.array_equal(between.applied.u, between.point.u):
        return lost, np.zeros(len(lost))
    force, cost = (
        along(function, *between.applied)[0] - along(function, *between.point)[0]
        for function in (model.force, model.integral_cost)
    )
    worth = between.integral(cost + (between.force_prices * force).sum(axis=1, keepdims=True))
    return between.integral(force) / scales.momentum, worth[:, 0]
