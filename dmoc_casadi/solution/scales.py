"""The natural size of every quantity on a trajectory.

Each size changes with the user's units as its quantity does, so a scaled problem looks the same
for a 1 g robot and for a 1,000 t station.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.groups.tables import retracted
from dmoc_casadi.mechanics.bounds import control_limits
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of, point_function
from dmoc_casadi.problem import Conditions, Model, Problem
from dmoc_casadi.solution.trajectory import Trajectory

_SAMPLES = 32
_NEGLIGIBLE = 1e-6
"""A quantity this far under its natural size is taken as absent, and not as small."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Positive sizes: one for each tangent item, control, or row of some conditions."""

    configuration: Array
    velocity: Array
    momentum: Array
    control: Array
    duration: float
    cost: float
    constraints: Mapping[Conditions, Array]


@np.errstate(all="ignore")  # what is not finite is left out
def scales_of(problem: Problem, trajectory: Trajectory, limits: Array | None = None) -> Scales:
    """The sizes on a solution; or on a guess, if the limits of its controls are given."""
    model, duration = problem.model, trajectory.duration
    nodes = np.linspace(0, trajectory.steps, _SAMPLES).round().astype(int)
    trajectory = trajectory.without_kick()  # a free kick says nothing of the controls' size
    point = trajectory.at_nodes(problem.values.parameters, nodes)
    mass, pull, leverage, ties = (_finite_peak(x) for x in along(_sizes(model), *point))
    mass = np.where(mass > 0, mass, 1.0)

    length = _lengths(problem, trajectory, mass, pull)
    speed = _finite_peak(trajectory.velocities)
    rate = max(1 / duration, peak(speed / length))
    swing = max(rate, peak(np.sqrt(pull / (mass * length))))
    velocity = length * np.sqrt(rate * swing)
    momentum = np.maximum(mass * velocity, _finite_peak(trajectory.momenta))
    # From rest to rest, the least force that covers a length is 4 m L/T^2.
    force = np.maximum(4 * mass * length * rate * swing, pull)
    power = peak(leverage.reshape(len(force), -1) / force[:, None], axis=0)
    natural = _natural_controls(power, ties.reshape(model.path.size, model.control_size))
    control = _controls(natural, trajectory, limits)

    shaken = _shaken(model, point, length, velocity, control, problem.time.free)
    cost = _cost(model, trajectory, point, shaken)
    groups = (model.path, model.initial_constraints, model.final_constraints)
    constraints = {
        conditions: _or_one(_variation(conditions.function, point, shaken))
        for conditions in (*groups, *(rows for _, rows in model.waypoints))
        if conditions.size
    }
    return Scales(length, velocity, momentum, control, duration, cost, constraints)


def starting_scales(problem: Problem, guess: Trajectory) -> Scales:
    """The sizes on a guess, whose controls' limits say more than its controls do."""
    ends = guess.at_nodes(problem.values.parameters, np.array([0, -1]))
    return scales_of(problem, guess, peak(np.concatenate(control_limits(problem, ends)), axis=0))


@lru_cache(maxsize=16)
def _sizes(model: Model) -> ca.Function:
    """Each item's inertia, the potential's pull on it, each control's force, and its slopes."""
    dynamics = dynamics_of(model)
    point = dynamics.point
    mass = ca.diag(dynamics.inertia(*point)[1])
    leverage = ca.jacobian(model.force(*point), point.u)
    ties = ca.jacobian(model.path.function(*point), point.u)
    pull = dynamics.gradients(*point)[0]
    return point_function("sizes", point, mass, pull, ca.vec(leverage.T), ca.vec(ties.T))


def _lengths(problem: Problem, trajectory: Trajectory, mass: Array, pull: Array) -> Array:
    group, initial, final = problem.model.group, problem.values.initial, problem.values.final
    travel = _finite_peak(np.cumsum(trajectory.increments[:, -1], axis=0))
    travel = np.maximum(travel, _finite_peak(trajectory.increments.reshape(-1, group.dim)))
    ends = _finite_peak(trajectory.velocities[[0, -1]])
    travel = np.maximum(travel, ends * trajectory.duration / 4)
    angular, (offset, written) = np.array(group.angular), np.zeros((2, group.dim))
    for stored, tangent in zip(group.stored, group.tangent, strict=True):
        offset[tangent] = peak(_finite_peak(trajectory.configurations[:, stored]))
        written[tangent] = peak([initial.configuration[stored], final.configuration[stored]])
        for kind in (angular[tangent], ~angular[tangent]):
            travel[tangent][kind] = peak(travel[tangent][kind])
    # Travel that is lost in the rounding of the coordinate, or of the forces on it, is none.
    fall = pull * trajectory.duration**2 / mass
    otherwise = np.where(angular, 1.0, _or_one(np.maximum(written, fall)))
    stated = (
        (initial.configuration != final.configuration).any()
        or initial.rate.any()
        or final.rate.any()
    )
    reference = np.maximum(np.maximum(offset, 1e-3 * fall), angular if stated else otherwise)
    travel[travel < 1e-9 * reference] = 0
    if not travel.any():
        travel = otherwise
    # What stays still could move as far as the others' energy would take it.
    possible = np.sqrt(peak(mass * travel**2) / mass)
    possible = np.where(angular, np.minimum(possible, 1), possible)
    length = np.where(travel > 1e-3 * possible, travel, possible)
    return np.maximum(np.where(angular, np.minimum(length, 1), length), _NEGLIGIBLE * offset)


def _natural_controls(power: Array, ties: Array) -> Array:
    """A control that exerts no force is measured by those that it shares a path row with."""
    pushing = (power > 0) / _or_one(power)
    tied = peak((ties > 0) * (ties @ pushing)[:, None] / _or_one(ties), axis=0)
    return _or_one(np.where(power > 0, pushing, tied))


def _controls(natural: Array, trajectory: Trajectory, limits: Array | None) -> Array:
    used = _finite_peak(trajectory.controls) / natural
    if limits is None:
        # A control that the optimum leaves idle is measured by the ones that it uses.
        share = peak(used) if peak(used) > _NEGLIGIBLE else 1.0
        return np.asarray(natural * np.maximum(used, 1e-2 * share))
    limited = np.isfinite(limits) & (limits > 0) & (limits < 1e2 * natural)
    return np.where(limited, limits, natural * np.maximum(used, 1))


def _shaken(
    model: Model, point: Point, length: Array, velocity: Array, control: Array, free: bool
) -> Point:
    """The same samples, each moved by about the natural size of every variable."""
    # An equidistributed sequence: as good as random numbers here, and quicker to load.
    primes = np.sqrt(np.arange(2, 3 + 2 * len(length) + len(control)) + 0.1)
    noise = 2 * (np.outer(np.arange(1, _SAMPLES + 1), primes) % 1) - 1
    dg, dv, du, dt = np.split(noise, np.cumsum([len(length), len(length), len(control)]), axis=1)
    stretch = 1 + free * dt / 2
    return Point(
        retracted(model.group, point.g, dg * length),
        point.v + dv * velocity,
        point.u + du * control,
        point.t * stretch,
        point.duration * stretch,
        point.p,
    )


def _cost(model: Model, trajectory: Trajectory, point: Point, shaken: Point) -> float:
    duration = trajectory.duration
    size = duration * _variation(model.integral_cost, point, shaken, shaken.duration / duration)
    size += trajectory.steps * _variation(model.sum_cost, point, shaken)
    size += _variation(model.final_cost, point, shaken)
    return float(_or_one(size)[0])


def _variation(
    function: ca.Function, point: Point, shaken: Point, weight: Array | float = 1.0
) -> Array:
    """The typical change of each output. The median ignores a few samples near a pole."""
    if not function.nnz_out(0):
        return np.zeros(function.numel_out(0))
    change = np.abs(along(function, *shaken)[0] * weight - along(function, *point)[0])
    ranked = np.sort(np.where(np.isfinite(change), change, 0), axis=0)
    median = ranked[len(ranked) // 2]
    return np.where(median > 0, median, ranked[-1])


def _finite_peak(values: Array) -> Array:
    return np.asarray(peak(np.where(np.isfinite(values), values, 0), axis=0))


def _or_one(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
