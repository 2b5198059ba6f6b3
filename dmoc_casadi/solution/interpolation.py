"""A trajectory at any time."""

from __future__ import annotations

import reprlib
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.errors import InputError
from dmoc_casadi.groups.tables import displacements, retracted
from dmoc_casadi.mechanics.bounds import bounds_in, control_limits
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of, point_function, symbolic_point
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution.flow import flow
from dmoc_casadi.solution.naming import named_controls, named_states
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.solution.trajectory import Trajectory

INSIDE = 1e-13
"""Of the duration: far enough into a step to be clear of a switch at its node."""
_TOLERANCE = 1e-13
_PROJECTIONS = 4


def applied_controls(problem: Problem, trajectory: Trajectory, step: Array, tau: Array) -> Array:
    """Each step's polynomial, brought back inside the controls' limits, which it overshoots
    near a switch."""
    t = (trajectory.mesh[step] + tau * trajectory.widths[step]) * trajectory.duration
    point = trajectory.at_nodes(problem.values.parameters, np.zeros(1, int))._replace(t=t[:, None])
    limits = control_limits(problem, point)
    u = np.clip(trajectory.controls_at(step, tau), *limits)
    if (rows := _shaped_limits(problem.model, problem.time.free)) is None:
        return np.asarray(u)
    # The shortest Newton steps onto the rows that are broken; a row once broken stays held.
    size, held = peak(trajectory.controls, axis=0), rows.equality
    for _ in range(_PROJECTIONS):
        values, slopes = along(rows.function, *point._replace(u=u))
        held = held | (values > 0)
        slopes = np.nan_to_num(slopes.reshape(*values.shape, -1) * size * held[:, :, None])
        u = u - size * np.einsum("kij,kj->ki", np.linalg.pinv(slopes), np.nan_to_num(values) * held)
    return np.asarray(np.clip(u, *limits))


class _ControlRows(NamedTuple):
    function: ca.Function
    """Their values and their Jacobian."""
    equality: Array


@lru_cache(maxsize=16)
def _shaped_limits(model: Model, free_duration: bool) -> _ControlRows | None:
    """The path constraints on controls and time alone, unless all are plain bounds."""
    uses, point = depends_on(model.path.function), symbolic_point(model)
    rows = np.flatnonzero(uses.u.any(axis=1) & ~uses.g.any(axis=1) & ~uses.v.any(axis=1)).tolist()
    if set(rows) <= {bound.row for bound in bounds_in(model, model.path, free_duration)}:
        return None
    values = model.path.function(*point)[rows]
    function = point_function("control_rows", point, values, ca.jacobian(values, point.u))
    return _ControlRows(function, model.path.equality[rows])


def values_at(
    problem: Problem, trajectory: Trajectory, scales: Scales, times: ArrayLike
) -> dict[str, Array]:
    """Every coordinate, velocity, momentum and control, with the shape of ``times`` in front."""
    shape, t = checked_times(times, trajectory.duration)
    step, tau = trajectory.locate(t / trajectory.duration)
    g, v = _states_at(problem, trajectory, scales, step, tau)
    u = applied_controls(problem, trajectory, step, tau)
    point = Point(g, v, u, t[:, None], trajectory.duration, problem.values.parameters)
    (momenta,) = along(dynamics_of(problem.model).momentum, *point)
    named = named_states(problem, g, v, momenta) | named_controls(problem, u)
    return {name: values.reshape(shape + values.shape[1:])[()] for name, values in named.items()}


def _states_at(
    problem: Problem, trajectory: Trajectory, scales: Scales, step: Array, tau: Array
) -> tuple[Array, Array]:
    """The state follows the equations of motion from the node before. What that misses the next
    node by, which is the scheme's local error, is spread evenly over the step."""
    group, count = trajectory.group, len(step)
    whole, which = np.unique(step, return_inverse=True)
    steps, reach = np.append(step, whole), np.append(tau, np.ones(len(whole)))
    g, v = (x[:, 0] for x in flow(problem, trajectory, scales, steps, reach, (1.0,), _TOLERANCE))
    g_miss = displacements(group, g[count:], trajectory.configurations[whole + 1])
    v_miss = _arriving_velocities(problem, trajectory, whole + 1) - v[count:]
    g = retracted(group, g[:count], tau[:, None] * g_miss[which])
    v = v[:count] + tau[:, None] * v_miss[which]
    # Where the equations cannot be integrated, the scheme's own curve is all that is known.
    if (lost := ~np.isfinite(v).all(axis=1)).any():
        g[lost], v[lost] = trajectory.curve(step[lost], tau[lost])
    return g, v


def _arriving_velocities(problem: Problem, trajectory: Trajectory, nodes: Array) -> Array:
    """Where the inertia jumps at a node, the velocity before it is not the stored one."""
    dynamics, point = (
        dynamics_of(problem.model),
        trajectory.at_nodes(problem.values.parameters, nodes),
    )
    if not depends_on(dynamics.momentum).t.any():
        return np.asarray(point.v)
    before = point._replace(t=point.t - INSIDE * trajectory.duration)
    return dynamics.velocities(before, trajectory.momenta[nodes])


def checked_times(times: ArrayLike, duration: float) -> tuple[tuple[int, ...], Array]:
    fix = f"give a time from 0 to {duration:.9g}, or an array of them"
    try:
        t = np.asarray(times).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{reprlib.repr(times)} is not a time", fix) from None
    outside = ~(np.abs(t / duration - 0.5) <= 0.5 + 1e-12)
    if outside.any() or not t.size:
        cause = f"the time {t[outside].flat[0]:g} is outside the motion" if t.size else "no time"
        raise InputError(cause, fix)
    return t.shape, np.clip(t.ravel(), 0, duration)
