"""The natural length of each coordinate. Only rounding ties it to the distance from the origin."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, finite_peak, peak
from dmoc_casadi.groups.tables import retracted
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.mechanics.sites import depends_on, tangent_items
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.trajectory import Trajectory

_RESOLUTION = 1e-6
"""Of the distance from the origin. A shorter length would make rounding look like a residual."""
_TRIALS = 4.0 ** np.arange(-40, 41)
"""The lengths that are tried where nothing moves, in any units."""


def lengths_of(
    problem: Problem, trajectory: Trajectory, mass: Array, pull: Array, leverage: Array
) -> Array:
    """``leverage`` has each control's force on each tangent item, with its sign."""
    group, duration = trajectory.group, trajectory.duration
    angular, offset = np.array(group.angular), offsets_of(trajectory)
    travel = finite_peak(np.cumsum(trajectory.increments[:, -1], axis=0))
    travel = np.maximum(travel, finite_peak(trajectory.increments.reshape(-1, group.dim)))
    travel = np.maximum(travel, finite_peak(trajectory.velocities[[0, -1]]) * duration / 4)
    travel, fall = _by_kind(trajectory, travel), pull * duration**2 / mass

    # Travel that is lost in the rounding of the coordinate, or of the forces on it, is none.
    travel[travel < np.maximum(1e-13 * offset, 1e-12 * fall)] = 0
    if _ends_call_for_motion(problem):
        travel[angular & (travel < 1e-9)] = 0
    if not (travel.any() and _ends_call_for_motion(problem)):
        asked, allowed = _tried(problem, trajectory, mass, leverage)
        expected = np.maximum(asked, fall)
        # Where nothing asks for motion, what there is comes from IPOPT's barrier.
        noise = 1e-9 if expected.any() else 1e-4
        expected = _filled(trajectory, expected if expected.any() else allowed, mass)
        travel[travel < noise * expected] = 0
        travel = travel if travel.any() else expected
    return np.maximum(_filled(trajectory, travel, mass), _RESOLUTION * offset)


def offsets_of(trajectory: Trajectory) -> Array:
    """How far each tangent item is from the origin of its stored numbers."""
    offset = np.zeros(trajectory.group.dim)
    np.maximum.at(offset, tangent_items(trajectory.group), finite_peak(trajectory.configurations))
    return _by_kind(trajectory, offset)


def _by_kind(trajectory: Trajectory, sizes: Array) -> Array:
    """The angles of a coordinate share one size, and so do its positions."""
    group, shared = trajectory.group, sizes.copy()
    angular = np.array(group.angular)
    for part in group.tangent:
        for kind in (angular[part], ~angular[part]):
            shared[part][kind] = peak(sizes[part][kind])
    return shared


def _filled(trajectory: Trajectory, travel: Array, mass: Array) -> Array:
    """What stays still could move as far as the others' energy would take it."""
    if not travel.any():  # then the problem has no length of its own, and any will do
        return np.ones(len(travel))
    most = np.where(trajectory.group.angular, 1.0, np.inf)
    travel = _by_kind(trajectory, travel)
    possible = np.minimum(np.sqrt(peak(mass * travel**2) / mass), most)
    return np.minimum(np.where(travel > 1e-3 * possible, travel, possible), most)


def _ends_call_for_motion(problem: Problem) -> bool:
    model, initial, final = problem.model, problem.values.initial, problem.values.final
    both = (model.initial.configuration & model.final.configuration)[tangent_items(model.group)]
    apart = np.abs(initial.configuration - final.configuration)
    moved = both & (apart > 1e-13 * np.abs(initial.configuration))
    return bool(moved.any() or initial.rate.any() or final.rate.any())


def _tried(
    problem: Problem, trajectory: Trajectory, mass: Array, leverage: Array
) -> tuple[Array, Array]:
    """Moves each item from rest at the start by every length, with the controls that this takes.

    Returns how far the cost or a broken constraint asks it to go, and how far the limits allow;
    zero where they do not say.
    """
    asked, allowed = np.zeros((2, trajectory.group.dim))
    pushes = np.nan_to_num(np.linalg.pinv(np.nan_to_num(leverage, posinf=0, neginf=0)))
    for item, push in enumerate(pushes.T * mass[:, None] / trajectory.duration**2):
        cost, broken, within = _trials(problem, trajectory, item, push)
        reachable: Any = np.logical_and.accumulate(within, axis=1)[:, 1:]
        gain = np.where(reachable, np.nan_to_num(cost[:, :1] - cost[:, 1:]), 0)
        # A gain that has levelled off, or that rounding could give, asks for nothing more.
        enough = (gain > 0.9 * gain.max()) & (gain > 1e-14 * np.abs(cost[:, :1]))
        mended: Any = (broken[:, :1] > 0) & (broken[:, 1:] < broken[:, :1] / 2)
        wishes = [_shortest(enough.any(axis=0)), *map(_shortest, mended.any(axis=0).T)]
        asked[item], allowed[item] = max(wishes), _shortest(~reachable.any(axis=0))
    return asked, allowed


def _shortest(chosen: Array) -> float:
    """The first of the chosen lengths. One near either end of the trials means none."""
    return float(_TRIALS[chosen.argmax()]) if chosen[2:-2].any() and not chosen[0] else 0.0


def _trials(
    problem: Problem, trajectory: Trajectory, item: int, push: Array
) -> tuple[Array, Array, Array]:
    """The cost, each constraint's violation, and whether the controls keep to their limits.

    Their axes are the way (to either side, in position or in velocity) and the length, from zero.
    """
    model, duration, group = problem.model, trajectory.duration, trajectory.group
    moves = np.outer([1, -1, 1, -1], np.append(0.0, _TRIALS))
    column, half = moves.reshape(-1, 1), moves.size // 2
    shifts, speeds = np.zeros((2, moves.size, group.dim))
    shifts[:half, item], speeds[half:, item] = column[:half, 0], column[half:, 0] / duration
    g = retracted(group, np.repeat(trajectory.configurations[:1], moves.size, axis=0), shifts)
    point = Point(g, speeds, column * push, 0.0, duration, problem.values.parameters)

    def at(function: ca.Function, fraction: float) -> Array:
        when = point._replace(t=fraction * duration)
        return along(function, *when)[0].reshape(*moves.shape, -1)

    # An extra control stands for its kink, which the trial must pay for.
    for name, kink in model.ceilings.lowest.items():
        point.u[:, model.control_slices[name]] = along(kink, *point._replace(t=duration / 2))[0]
    running = duration * sum(at(model.integral_cost, when) for when in (0.2, 0.5, 0.9)) / 3
    cost = running + trajectory.steps * at(model.sum_cost, 0.5) + at(model.final_cost, 1)
    places = [(0.5, model.path), (0.9, model.path), (1.0, model.final_constraints)]
    excess = []
    for fraction, rows in (*places, *model.waypoints):
        values = at(rows.function, fraction)
        excess.append(np.where(rows.equality, np.abs(values), values))
    limits = depends_on(model.path.function).u.any(axis=1) & ~model.path.equality
    limits &= np.array(model.path.sources, int) >= 0
    within = ~((excess[0] > 0) & (excess[0][:, :1] <= 0))[:, :, limits].any(axis=2)
    return cost[:, :, 0], np.concatenate(excess, axis=2), np.asarray(within)
