"""The reference that feedback follows, and the equations of the errors from it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dmoc_casadi.arrays import Array, along, apply, peak
from dmoc_casadi.groups.tables import retracted
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.problem import Model, Problem, has_free_kick
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.interpolation import applied_controls
from dmoc_casadi.solution.scales import Scales

_FEWEST, _MOST = 128, 4096
_PER_RADIAN = 3
_PROBES = 9
_NUDGE = 1e-7


def reference_of(problem: Problem, trajectory: Trajectory, scales: Scales) -> Point:
    """The motion at times that resolve its fastest mode, closer where the mesh is finer."""
    trajectory = _without_kick(problem, trajectory)
    probes = trajectory.at_nodes(
        problem.values.parameters, np.linspace(0, trajectory.steps, _PROBES).astype(int)
    )
    modes = np.linalg.eigvals(linearised(problem.model, probes, scales)[0])
    rate = max(peak(modes), peak(trajectory.velocities / scales.configuration))
    wanted = np.clip(_PER_RADIAN * rate * trajectory.duration, _FEWEST, _MOST)
    even = np.linspace(0, 1, 2 ** math.ceil(math.log2(wanted)) + 1)
    progress = (trajectory.mesh + np.linspace(0, 1, trajectory.steps + 1)) / 2
    return _sampled(problem, trajectory, np.interp(even, progress, trajectory.mesh))


def _without_kick(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """A free last kick is no motion to follow, and neither is the velocity that it leaves."""
    if not (has_free_kick(problem.cost) and trajectory.scheme.controls_at_nodes):
        return trajectory
    v = trajectory.velocities.copy()
    if trajectory.steps > 1:
        v[-1] = v[-2] + (v[-2] - v[-3]) * trajectory.widths[-1] / trajectory.widths[-2]
    return replace(trajectory.without_kick(), velocities=v)


def _sampled(problem: Problem, trajectory: Trajectory, fractions: Array) -> Point:
    step, tau = trajectory.locate(fractions)
    g, v = trajectory.curve(step, tau)
    if trajectory.scheme.degree == 1:  # the velocity on a chord jumps at every node
        v = between(trajectory.velocities, step, tau)
    # The mean of both sides keeps the impulse of a control that jumps at one of these times.
    sides = np.clip(np.append(fractions - 1e-12, fractions + 1e-12), 0, 1)
    u = applied_controls(problem, trajectory, *trajectory.locate(sides))
    u = (u[: len(g)] + u[len(g) :]) / 2
    t = fractions[:, None] * trajectory.duration
    return Point(g, v, u, t, np.array([trajectory.duration]), problem.values.parameters)


def between(rows: Array, index: Array, tau: Array) -> Array:
    """Linear interpolation from each row ``index`` to the next."""
    share = tau.reshape(-1, *[1] * (rows.ndim - 1))
    return np.asarray(rows[index] + share * (rows[index + 1] - rows[index]))


def state_sizes(scales: Scales) -> Array:
    return np.concatenate([scales.configuration, scales.velocity])


def linearised(model: Model, point: Point, scales: Scales) -> tuple[Array, Array]:
    """``a`` and ``b`` of ``e' = a e + b du``, where ``e`` is ``(log(g_ref^-1 g), v - v_ref)`` in
    units of `state_sizes`.

    Differences are ample for gains, and spare a large model the set-up of a symbolic Jacobian.
    """
    group, count, dim = model.group, len(point.t), model.group.dim
    sizes = state_sizes(scales)
    nudges = _NUDGE * np.append(sizes, scales.control)
    moves = np.repeat(np.vstack([0 * nudges, np.diag(nudges)]), count, axis=0)
    g, v, u, t = (np.tile(rows, (len(nudges) + 1, 1)) for rows in point[:4])
    turned = slice(count, count * (dim + 1))
    g[turned] = retracted(group, g[turned], moves[turned, :dim])
    moved = point._replace(g=g, v=v + moves[:, dim : 2 * dim], u=u + moves[:, 2 * dim :], t=t)
    (rates,) = along(dynamics_of(model).state_rate, *moved)
    accelerations = rates[:, group.size :].reshape(-1, count, dim).transpose(1, 2, 0)
    slopes = np.zeros((count, 2 * dim, len(nudges)))
    slopes[:, dim:] = (accelerations[:, :, 1:] - accelerations[:, :, :1]) / nudges
    slopes[:, :dim, dim : 2 * dim] = np.eye(dim)
    if not group.flat:
        slopes[:, :dim, :dim] = -apply(group.ad, point.v)
    slopes = np.where(np.isfinite(slopes), slopes, 0) / sizes[:, None]
    return slopes[:, :, : 2 * dim] * sizes, slopes[:, :, 2 * dim :]
