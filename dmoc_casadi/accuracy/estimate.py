"""The error of a discrete optimum, from its residuals in the continuous problem.

Each residual is weighted by what it is worth (the dual-weighted residual method): a defect of the
state by the multipliers, a violated constraint by its own multiplier, and a control that does not
minimise the Hamiltonian by what minimising it would save.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.accuracy.activity import on_arcs, slacks
from dmoc_casadi.accuracy.between import Between
from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.mechanics.dynamics import symbolic_point
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.interpolation import applied_controls
from dmoc_casadi.solution.scales import Scales


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors: of the cost to its size, and of the rest to their natural scales."""

    cost: float
    excess: float
    """The signed error of the cost, as far as its sign is known."""
    state: float
    """How far the steps' defects add up, with the controls cut off at their bounds."""
    cost_by_step: Array
    state_by_step: Array
    """The defects of the state under the controls' polynomials."""
    violation_by_step: Array
    """The most that a constraint on the state is broken between the points where it is held."""
    overshoot_by_step: Array
    """The same for constraints that hold a control, as a mean over the duration."""
    worst_row: int | None
    """The path constraint with the largest violation."""
    rough: Array
    """The steps in or beside which a constraint becomes active or inactive."""

    @property
    def violation(self) -> float:
        return float(max(self.violation_by_step.max(), self.overshoot_by_step.sum()))


def estimate_error(
    problem: Problem, trajectory: Trajectory, multipliers: Multipliers, scales: Scales, cost: float
) -> Estimate:
    coarse = trajectory.scheme.order <= 2
    tolerance = 10.0 ** math.floor(math.log10(problem.method.tolerance) - (3 if coarse else 6))
    with np.errstate(all="ignore"):
        between = Between(problem, trajectory, multipliers, scales, max(tolerance, 1e-14))
        limits = _Limits(between, scales)
        signed = _defect_cost(between) + limits.signed
        saving = _possible_saving(between, limits) + limits.saving
        # A cost that is nearly zero by chance has no relative error to speak of.
        size = max(abs(cost), 1e-6 * scales.cost)
        # The steps' errors cancel in part, but a mesh must not pass by luck.
        total = max(abs(signed.sum()), np.abs(signed).sum() / 4) + saving.sum() + limits.doubt.sum()
        defects = np.hstack(
            [between.g_defect / scales.configuration, between.mu_defect / scales.momentum]
        )
        return Estimate(
            float(_known(total / size)),
            float((saving.sum() - signed.sum()) / size),
            float(
                _known(
                    peak(np.cumsum(defects + _clipping(between, scales, limits.clipped), axis=0))
                )
            ),
            _known((np.abs(signed) + saving + limits.doubt) / size),
            _known(peak(defects, axis=1)),
            _known(peak(limits.violation[:, ~limits.controlled], axis=1)),
            _known(peak(limits.violation[:, limits.controlled], axis=1)),
            int(np.argmax(limits.violation.max(axis=0))) if limits.violation.size else None,
            limits.rough,
        )


def _defect_cost(between: Between) -> Array:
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


def _possible_saving(between: Between, limits: _Limits) -> Array:
    """What a Newton step on the Hamiltonian saves, if each control stays near its neighbours."""
    model = between.problem.model
    slope, curvature = along(
        _hamiltonian_slopes(model),
        *between.point,
        between.force_prices,
        limits.pressure,
        1 / between.h[between.step, None],
    )
    slope, curvature = np.abs(slope), np.maximum(curvature, 0)
    room = _local_range(between.trajectory.step_controls)[between.step]
    # A control that costs nothing itself is pinned by a limit on the state that it rides along.
    room = np.where(limits.on_state_limit[between.step, None] & (curvature == 0), 0, room)
    change = np.where(slope < curvature * room, slope / curvature, room)
    return np.asarray(between.integral(slope * change - curvature * change**2 / 2).sum(axis=1))


@lru_cache(maxsize=16)
def _hamiltonian_slopes(model: Model) -> ca.Function:
    point = symbolic_point(model)
    prices, pressure = ca.SX.sym("prices", model.group.dim), ca.SX.sym("nu", model.path.size)
    per_step = ca.SX.sym("per_step")
    hamiltonian = model.integral_cost(*point) + per_step * model.sum_cost(*point)
    hamiltonian += ca.dot(prices, model.force(*point)) + ca.dot(
        pressure, model.path.function(*point)
    )
    curvature, slope = ca.hessian(hamiltonian, point.u)
    outputs = [slope, ca.reshape(ca.diag(curvature), slope.shape)]
    return ca.Function("hamiltonian", [*point, prices, pressure, per_step], outputs)


class _Limits:
    """The path constraints' share in the error, one row a step."""

    def __init__(self, between: Between, scales: Scales) -> None:
        problem, trajectory, path = between.problem, between.trajectory, between.problem.model.path
        self.controlled = controlled = depends_on(path.function).u.any(axis=1)
        size, inequality = scales.constraints.get(path, 1.0), ~path.equality
        slack = slacks(problem, trajectory, scales)
        tight = _with_neighbours(on_arcs(slack))
        changing = tight.any(axis=1) & ~tight.all(axis=1) & inequality
        self.rough = changing.any(axis=1)
        riding = tight.all(axis=1) & ~controlled
        self.on_state_limit = riding.any(axis=1)

        # Multipliers of constraints on the state are spiky, so only the others are interpolated.
        self.pressure = between.interpolated(between.pressures * controlled)
        (values,) = along(path.function, *between.point)
        work = between.integral(self.pressure * values)
        self.signed = np.where(changing, 0, work).sum(axis=1)
        # Where the multiplier should have changed sign, the control should have left its limit.
        held_too_long = between.integral(np.maximum(-self.pressure, 0)) * _local_range(slack) * size
        self.saving = np.where(changing, held_too_long, 0).sum(axis=1)
        self.doubt = np.where(changing, between.integral(np.abs(self.pressure * values)), 0).sum(
            axis=1
        )

        self.clipped = applied_controls(problem, trajectory, between.step, between.tau)
        (values,) = along(path.function, *between.point._replace(u=self.clipped))
        excess = np.where(inequality, np.maximum(values, 0), np.abs(values))
        worst = between.by_step(excess).max(axis=1)
        self.violation = (
            np.where(controlled, between.integral(excess) / trajectory.duration, worst) / size
        )
        ripple = np.where(riding, peak(between.by_step(values), axis=1), worst)
        self.doubt += (_multiplier_mass(between) * ripple)[:, ~controlled].sum(axis=1)


def _multiplier_mass(between: Between) -> Array:
    """Each path constraint's multipliers, summed over a step and its nodes."""
    found, steps = between.multipliers.constraints, between.trajectory.steps
    mass = np.zeros((steps, between.problem.model.path.size))
    if "path_nodes" in found:
        mass += np.abs(found["path_nodes"][:-1]) + np.abs(found["path_nodes"][1:])
    if "path_points" in found:
        mass += np.abs(found["path_points"]).reshape(steps, -1, mass.shape[1]).sum(axis=1)
    return mass


def _clipping(between: Between, scales: Scales, clipped: Array) -> Array:
    """What cutting the controls off adds to each step's scaled defects."""
    force, point = between.problem.model.force, between.point
    if np.array_equal(clipped, point.u):
        return np.zeros(1)
    cut_off = along(force, *point._replace(u=clipped))[0] - along(force, *point)[0]
    return np.pad(between.integral(cut_off) / scales.momentum, ((0, 0), (len(scales.momentum), 0)))


def _with_neighbours(at_points: Array) -> Array:
    """Each step's points, with the point before them and the point after them."""
    before = np.concatenate([at_points[:1, :1], at_points[:-1, -1:]])
    after = np.concatenate([at_points[1:, :1], at_points[-1:, -1:]])
    return np.concatenate([before, at_points, after], axis=1)


def _local_range(at_points: Array) -> Array:
    return np.asarray(np.ptp(_with_neighbours(at_points), axis=1))


def _known(errors: Array) -> Array:
    """An error that could not be computed is taken as large."""
    return np.where(np.isfinite(errors), errors, 1.0)
