"""The natural size of every quantity on a trajectory.

Each size changes with the user's units as its quantity does, so a scaled problem looks the same
for a 1 g robot and for a 1,000 t station.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.groups.rowwise import retracted
from dmoc_casadi.mechanics.bounds import control_limits
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of, point_function
from dmoc_casadi.numerics import Array, along, finite_peak, peak
from dmoc_casadi.problem import Conditions, Model, Problem
from dmoc_casadi.solution.lengths import lengths_of, own_sizes
from dmoc_casadi.solution.trajectory import Trajectory

_SAMPLES = 32
_NEGLIGIBLE = 1e-6
"""A quantity this far under its natural size is taken as absent, and not as small."""
_ZERO = 1e-10
"""A cost this far under its natural size is one that IPOPT cannot tell from zero."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Positive sizes: one for each tangent item, control, or row of some conditions."""

    configuration: Array
    velocity: Array
    momentum: Array
    control: Array
    duration: float
    cost: float
    constraints: RowSizes
    natural_cost: float
    """The same as ``cost``, unless a caller has replaced that."""

    @property
    def of_point(self) -> Point:
        """As the sizes of a model's arguments."""
        time = self.duration
        return Point(self.configuration, self.velocity, self.control, time, time, None)


@np.errstate(all="ignore")  # what is not finite is left out
def scales_of(problem: Problem, trajectory: Trajectory, limits: Array | None = None) -> Scales:
    """The sizes on a solution; or on a guess, if the limits of its controls are given."""
    model, duration = problem.model, trajectory.duration
    trajectory = trajectory.without_kick()  # a free kick says nothing of the controls' size
    point = _samples(problem, trajectory)
    tables = along(_sizes(model), *point)
    # A force on very short steps is a pulse, which says little about the rest of the motion.
    widths = trajectory.widths[trajectory.locate(point.t[:, 0] / duration)[0], None]
    for forces in (tables[1], tables[4]):
        forces *= np.minimum(100 * widths / trajectory.widths.max(), 1)
    mass, pull, leverage, ties, push = map(finite_peak, tables)
    mass, leverage = _or_one(mass), leverage.reshape(len(mass), -1)

    signed = np.copysign(leverage, tables[2][_SAMPLES // 2].reshape(leverage.shape))
    length = lengths_of(problem, trajectory, mass, np.maximum(pull, push), signed)
    speed = finite_peak(trajectory.velocities)
    rate = max(1 / duration, peak(speed / length))
    swing = max(rate, peak(np.sqrt(pull / (mass * length))))
    velocity = length * np.sqrt(rate * swing)
    momentum = np.maximum(mass * velocity, finite_peak(trajectory.momenta))
    # From rest to rest, the least force that covers a length is 4 m L/T^2.
    force = np.maximum(4 * mass * length * rate * swing, pull)
    power = peak(leverage / force[:, None], axis=0)
    natural = _natural_controls(power, ties.reshape(model.path.size, model.control_size))
    for name, ceiling in model.ceilings.by_name.items():
        if ceiling.is_cone:  # its row has no slope at the tip
            norms = along(model.ceilings.lowest[name], *point._replace(u=natural))[0]
            natural[model.control_slices[name]] = _or_one(finite_peak(norms))
    control = _controls(natural, trajectory, limits)

    shaken = _shaken(problem, point, np.concatenate([length, velocity, control]))
    cost = float(_or_one(_cost(model, trajectory, point, shaken)))
    constraints = RowSizes(problem, trajectory, point, shaken, length, is_guess=limits is not None)
    return Scales(length, velocity, momentum, control, duration, cost, constraints, cost)


def starting_scales(problem: Problem, guess: Trajectory) -> Scales:
    """The sizes on a guess, whose controls' limits say more than its controls do."""
    ends = guess.at_nodes(problem.values.parameters, np.array([0, -1]))
    return scales_of(problem, guess, peak(np.concatenate(control_limits(problem, ends)), axis=0))


@np.errstate(all="ignore")
def cost_size(problem: Problem, trajectory: Trajectory, scales: Scales, cost: float) -> float:
    """What the error of a cost is relative to: the cost itself, unless that is all but zero.

    A heavy weight on one term makes the natural size large, and the cost no less real. So zero
    is judged by the variable to which the cost is least sensitive.
    """
    if abs(cost) >= _NEGLIGIBLE * scales.cost:
        return abs(cost)
    used, point = finite_peak(trajectory.controls), _samples(problem, trajectory)
    control = np.where(used > _NEGLIGIBLE * scales.control, used, np.inf).clip(max=scales.control)
    sizes = np.concatenate([scales.configuration, scales.velocity, control])
    changes = (
        _cost(problem.model, trajectory, point, _shaken(problem, point, alone, stretch=False))
        for alone in np.diag(sizes)
    )
    least = min([scales.cost, *(change for change in changes if change > 1e-12 * abs(cost))])
    return least if abs(cost) < _ZERO * least else max(abs(cost), _NEGLIGIBLE * least)


class RowSizes(dict[Conditions, Array]):
    """The sizes of any conditions' rows, found when they are first asked for."""

    def __init__(
        self,
        problem: Problem,
        trajectory: Trajectory,
        point: Point,
        shaken: Point,
        length: Array,
        is_guess: bool,
    ) -> None:
        self._length = length
        self._problem, self._trajectory, self._is_guess = problem, trajectory, is_guess
        self._point, self.shaken = point, shaken
        self._variations: dict[Conditions, Array] = {}

    @np.errstate(all="ignore")
    def variation(self, rows: Conditions) -> Array:
        """Their typical change when every variable moves by its size."""
        if rows not in self._variations:
            self._variations[rows] = _or_one(_variation(rows.function, self._point, self.shaken))
        return self._variations[rows]

    @np.errstate(all="ignore")
    def __missing__(self, rows: Conditions) -> Array:
        sizes = self.variation(rows)
        if rows.size:
            sizes = own_sizes(
                self._problem, self._trajectory, rows, sizes, self._length, self._is_guess
            )
        return self.setdefault(rows, sizes)


def _samples(problem: Problem, trajectory: Trajectory) -> Point:
    nodes = np.linspace(0, trajectory.steps, _SAMPLES).round().astype(int)
    return trajectory.at_nodes(problem.values.parameters, nodes)


@lru_cache(maxsize=16)
def _sizes(model: Model) -> ca.Function:
    """Each item's inertia, the potential's pull on it, each control's force, its slopes in the
    path's rows, and the force that acts at rest without controls."""
    dynamics = dynamics_of(model)
    point = dynamics.point
    mass = ca.diag(dynamics.inertia(*point)[1])
    leverage = ca.jacobian(model.force(*point), point.u)
    ties = ca.jacobian(model.path.function(*point), point.u)
    pull = dynamics.gradients(*point)[0]
    push = model.force(*point._replace(v=0, u=0))
    return point_function("sizes", point, mass, pull, ca.vec(leverage.T), ca.vec(ties.T), push)


def _natural_controls(power: Array, ties: Array) -> Array:
    """A control that exerts no force is measured by those that it shares a path row with."""
    pushing = (power > 0) / _or_one(power)
    tied = peak((ties > 0) * (ties @ pushing)[:, None] / _or_one(ties), axis=0)
    return _or_one(np.where(power > 0, pushing, tied))


def _controls(natural: Array, trajectory: Trajectory, limits: Array | None) -> Array:
    used = finite_peak(trajectory.controls) / natural
    if limits is None:
        # A control that the optimum leaves idle is measured by the ones that it uses.
        share = peak(used) if peak(used) > _NEGLIGIBLE else 1.0
        return np.asarray(natural * np.maximum(used, 1e-2 * share))
    limited = np.isfinite(limits) & (limits > 0) & (limits < 1e2 * natural)
    return np.where(limited, limits, natural * np.maximum(used, 1))


def _shaken(problem: Problem, point: Point, sizes: Array, stretch: bool = True) -> Point:
    """The same samples, each moved by about the ``sizes`` of its ``g``, ``v`` and ``u``."""
    # An equidistributed sequence: as good as random numbers here, and quicker to load.
    group, primes = problem.model.group, np.sqrt(np.arange(2, 3 + len(sizes)) + 0.1)
    noise = 2 * (np.outer(np.arange(1, _SAMPLES + 1), primes) % 1) - 1
    dg, dv, du = np.split(noise[:, :-1] * sizes, [group.dim, 2 * group.dim], axis=1)
    factor = 1 + (stretch and problem.time.free) * noise[:, -1:] / 2
    return Point(
        retracted(group, point.g, dg),
        point.v + dv,
        point.u + du,
        point.t * factor,
        point.duration * factor,
        point.p,
    )


def _cost(model: Model, trajectory: Trajectory, point: Point, shaken: Point) -> float:
    duration = trajectory.duration
    size = duration * _variation(model.integral_cost, point, shaken, shaken.duration / duration)
    size += trajectory.steps * _variation(model.sum_cost, point, shaken)
    size += _variation(model.final_cost, point, shaken)
    return float(size[0])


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


def _or_one(sizes: Array | float) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
