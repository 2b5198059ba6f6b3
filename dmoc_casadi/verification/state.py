"""Is the trajectory a motion of the system, between the ends that were asked for?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays import Array, along, apply, cotimes
from dmoc_casadi.groups.series import wrap
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.problem import fixed_mesh
from dmoc_casadi.solution import Residual
from dmoc_casadi.solution.naming import user_values
from dmoc_casadi.verification.candidate import Candidate

Residuals = Iterator[tuple[str, Residual]]


def state_equations(candidate: Candidate) -> Residuals:
    """The discrete Hamilton equations."""
    trajectory, terms, scales = candidate.trajectory, candidate.terms, candidate.scales
    group, g, mu = trajectory.group, trajectory.configurations, trajectory.momenta
    pushed = mu[:-1] + terms.Mg + terms.u_minus

    legendre = pushed - cotimes(candidate.Ad_f_inverse, terms.Mf)
    yield "state_legendre", Residual.along(legendre / scales.momentum)
    miss = apply(group.difference, apply(group.compose, g[:-1], candidate.f), g[1:])
    yield "state_configuration", Residual.along(miss / scales.configuration)
    momentum = mu[1:] - cotimes(candidate.Ad_f, pushed) - terms.u_plus
    yield "state_momentum", Residual.along(momentum / scales.momentum)
    if trajectory.scheme.degree > 1:
        interior = terms.interior.reshape(trajectory.steps, -1, group.dim)
        yield "state_interior", Residual.along(interior / scales.momentum)

    problem = candidate.problem
    nodes = trajectory.at_nodes(problem.values.parameters)
    (of_velocity,) = along(dynamics_of(problem.model).momentum, *nodes)
    yield "node_velocity", Residual.along((of_velocity - mu) / scales.momentum)


def boundary_conditions(candidate: Candidate) -> Residuals:
    problem, trajectory, scales = candidate.problem, candidate.trajectory, candidate.scales
    for side, k in (("initial", 0), ("final", trajectory.steps)):
        masks, target = getattr(problem.model, side), getattr(problem.values, side)
        gap = apply(trajectory.group.gap, target.configuration, trajectory.configurations[k])[0]
        for _, item in trajectory.group.windings:
            gap[item] = float(wrap(gap[item]))
        misses = [
            (gap / scales.configuration)[masks.configuration],
            ((trajectory.velocities[k] - target.rate) / scales.velocity)[masks.velocity],
            ((trajectory.momenta[k] - target.rate) / scales.momentum)[masks.momentum],
        ]
        yield f"boundary_{side}", Residual.single(np.concatenate(misses), k)


def stored_form(candidate: Candidate, arrays: Mapping[str, Array]) -> Residuals:
    """Are the times those of the problem, and the matrices elements of their groups?"""
    problem, trajectory = candidate.problem, candidate.trajectory
    duration, mesh = trajectory.duration, fixed_mesh(problem.time)
    misses: list[ArrayLike] = [
        [duration - np.clip(duration, *problem.values.duration_bounds), trajectory.times[0]],
        arrays["time.controls"] - trajectory.scheme.control_times(trajectory.times),
    ]
    if mesh is not None:
        same = len(mesh) == len(trajectory.mesh)
        misses.append((mesh - trajectory.mesh) * duration if same else [np.inf])
        if problem.method.scheme not in (None, trajectory.scheme.name):
            misses.append([np.inf])
    yield "time_mesh", Residual.single(np.concatenate(misses) / duration)

    group = problem.model.group
    distances = [
        (arrays[f"state.{name}"] - user_values(factor, trajectory.configurations[:, part])).reshape(
            trajectory.steps + 1, -1
        )
        for name, factor, part in zip(problem.coordinates, group.factors, group.stored, strict=True)
        if not factor.flat
    ]
    if distances:
        yield "on_group", Residual.along(np.hstack(distances))
