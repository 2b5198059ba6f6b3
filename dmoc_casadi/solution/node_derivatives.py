"""Derivatives at nodes, where the velocity is the implicit function ``mu = dL/dv (g, v, t)``."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import dynamics_of, point_function, solve_each
from dmoc_casadi.numerics import Array, along
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution.trajectory import Trajectory


def velocity_jacobians(problem: Problem, trajectory: Trajectory, nodes: Array) -> Array:
    """How each node's velocity changes with (eta, mu, duration); shape (nodes, n, 2n + 1)."""
    dim = trajectory.group.dim
    point = trajectory.at_nodes(problem.values.parameters, nodes)
    inertia, by_g, by_duration = along(_momentum_jacobians(problem.model), *point)
    identity = np.broadcast_to(np.eye(dim), (len(nodes), dim, dim))
    blocks = [-by_g.reshape(-1, dim, dim), identity, -by_duration[:, :, None]]
    return solve_each(inertia, np.concatenate(blocks, axis=2))


def end_jacobian(problem: Problem, trajectory: Trajectory, final: bool) -> Array:
    """The gradients of an end's fixed items with respect to (eta, mu, duration), one a row:
    those of the configuration, then of the momentum, then of the velocity."""
    side, k = ("final", trajectory.steps) if final else ("initial", 0)
    masks, target, dim = (
        getattr(problem.model, side),
        getattr(problem.values, side),
        trajectory.group.dim,
    )
    (gap,) = along(_gap_jacobian(problem.model), target.configuration, trajectory.configurations[k])
    rows = [
        np.pad(gap.reshape(dim, dim), ((0, 0), (0, dim + 1)))[masks.configuration],
        np.eye(dim, 2 * dim + 1, dim)[masks.momentum],
    ]
    if masks.velocity.any():
        rows.append(velocity_jacobians(problem, trajectory, np.array([k]))[0, masks.velocity])
    return np.vstack(rows)


@lru_cache(maxsize=16)
def _momentum_jacobians(model: Model) -> ca.Function:
    dynamics = dynamics_of(model)
    point = dynamics.point
    momentum, inertia = dynamics.inertia(*point)
    by_g = ca.jacobian(momentum, point.g) @ model.group.tangent_basis(point.g)
    stretch = ca.vertcat(point.t / point.duration, 1)
    by_duration = ca.jtimes(momentum, ca.vertcat(point.t, point.duration), stretch)
    return point_function("momentum_jacobians", point, inertia, by_g, by_duration)


@lru_cache(maxsize=16)
def _gap_jacobian(model: Model) -> ca.Function:
    group = model.group
    target, g = ca.SX.sym("target", group.size), ca.SX.sym("g", group.size)
    jacobian = ca.jacobian(group.gap(target, g), g) @ group.tangent_basis(g)
    return ca.Function("gap_jacobian", [target, g], [jacobian])
