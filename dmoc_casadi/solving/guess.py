"""Where a solve starts: the user's guess, an earlier result, or the geodesic between the ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmoc_casadi.arrays import Array, along, apply
from dmoc_casadi.errors import InputError
from dmoc_casadi.groups import Group
from dmoc_casadi.mechanics.bounds import control_limits
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.mechanics.sites import tangent_items
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solution import Solution, Trajectory
from dmoc_casadi.solution.trajectory import without_jumps

Curve = Callable[[Array], Array]
"""Values at rising fractions of the duration, one a row."""


def first_guess(problem: Problem, scheme: Scheme, mesh: Array) -> Trajectory:
    """What the problem's ``guess`` key says, and the geodesic for all that it leaves out."""
    model, duration = problem.model, problem.values.duration
    stored = dict(zip(problem.coordinates, model.group.stored, strict=True))

    def overlaid(default: Curve, slices: dict[str, slice]) -> Curve:
        def curve(fractions: Array) -> Array:
            values = default(fractions)
            for name, samples in problem.sample_guess(fractions, duration).items():
                if name in slices:
                    values[:, slices[name]] = samples
            return values

        return curve

    def idle(fractions: Array) -> Array:
        return np.zeros((len(fractions), model.control_size))

    configurations = overlaid(geodesic(problem), stored)
    controls = overlaid(idle, model.control_slices)
    return on_mesh(problem, scheme, mesh, duration, configurations, controls)


def geodesic(problem: Problem) -> Curve:
    """Rotations at a steady rate by the short way, and positions on a straight line.

    An item that is free at one end drifts with the velocity that is given at the other.
    """
    model, values, group = problem.model, problem.values, problem.model.group
    items, first, last = (
        tangent_items(group),
        model.initial.configuration,
        model.final.configuration,
    )
    start = np.where(first[items], values.initial.configuration, values.final.configuration)
    way = apply(group.gap, start, values.final.configuration)[0]
    for _, item in group.windings:
        way[item] -= (
            math.tau * np.sign(way[item]) * math.ceil(abs(way[item]) / math.tau - 0.5 - 1e-12)
        )
    rate = np.where(
        first,
        values.initial.rate * model.initial.velocity,
        values.final.rate * model.final.velocity,
    )
    to_world = along_gap(group, start)
    way = np.where(first & last, way, values.duration * to_world @ rate)
    behind = ~first & last
    return lambda fractions: shifted(group, start, (fractions[:, None] - behind) * way)


def along_gap(group: Group, g: Array) -> Array:
    """The matrix that turns a body velocity at ``g`` into the rate of ``gap``."""
    basis = apply(group.tangent_basis, g).reshape(group.size, group.dim)
    matrix, items = np.eye(group.dim), tangent_items(group)
    linear = ~np.array(group.angular)[items]
    matrix[items[linear]] = basis[linear]
    return matrix


def shifted(group: Group, g: Array, gaps: Array) -> Array:
    """The elements whose ``gap`` from ``g`` is each row of ``gaps``."""
    angular = np.array(group.angular)
    moved = apply(group.retract, g, gaps * angular)
    return np.asarray(moved + (gaps * ~angular)[:, tangent_items(group)])


def earlier_motion(problem: Problem, solution: Solution) -> Trajectory:
    """The trajectory of an earlier result, if it fits this problem."""
    if not isinstance(solution, Solution):
        raise InputError(
            f"a guess must be a Solution, not {type(solution).__name__}",
            "pass an earlier solution, or state expressions under the problem's 'guess' key",
        )
    ours, theirs = _variables(problem), _variables(solution.problem)
    if ours != theirs:
        raise InputError(
            f"the guess is a result for {theirs}, but this problem has {ours}",
            "use a result with the same coordinates and controls, in the same order",
        )
    trajectory = solution.unpack()[0]
    if not all(np.isfinite(x).all() for x in (trajectory.configurations, trajectory.controls)):
        raise InputError("the guess holds numbers that are not finite", "use another result")
    return trajectory


def _variables(problem: Problem) -> str:
    names = [f"{name} ({c.group.name})" for name, c in problem.coordinates.items()]
    return ", ".join(names + [f"{name} ({size})" for name, size in problem.controls.items()])


def resampled(problem: Problem, earlier: Trajectory, scheme: Scheme, mesh: Array) -> Trajectory:
    """The same motion on any mesh, stretched to a duration that the problem allows."""
    duration = float(np.clip(earlier.duration, *problem.values.duration_bounds))
    if (
        scheme == earlier.scheme
        and mesh.shape == earlier.mesh.shape
        and np.allclose(mesh, earlier.mesh, 0, 1e-13)
    ):
        wound = _wound_like_start(problem, earlier.configurations)
        return replace(earlier, mesh=mesh, duration=duration, configurations=wound)
    return on_mesh(
        problem,
        scheme,
        mesh,
        duration,
        lambda fractions: earlier.curve(*earlier.locate(fractions))[0],
        lambda fractions: earlier.controls_at(*earlier.locate(fractions)),
    )


def on_mesh(
    problem: Problem,
    scheme: Scheme,
    mesh: Array,
    duration: float,
    configurations: Curve,
    controls: Curve,
) -> Trajectory:
    """Samples curves as a scheme needs them. Velocities and momenta follow from the curve."""
    group, steps, parameters = problem.model.group, len(mesh) - 1, problem.values.parameters
    knots = mesh[:-1, None] * (1 - scheme.knots) + mesh[1:, None] * scheme.knots
    samples = _wound_like_start(problem, configurations(np.append(0.0, knots)))
    g = samples[:: scheme.degree].copy()
    increments = apply(group.displacement, np.repeat(g[:-1], scheme.degree, axis=0), samples[1:])
    increments = increments.reshape(steps, scheme.degree, group.dim)
    for first in group.quaternions:
        part = slice(first, first + 4)
        g[:, part] = without_jumps(group, g, increments[:, -1])[:, part]
    velocities, momenta = np.zeros((2, steps + 1, group.dim))
    control_fractions = scheme.control_times(mesh)
    u = controls(control_fractions)
    trajectory = Trajectory(group, scheme, mesh, duration, g, velocities, momenta, increments, u)

    velocities[:] = trajectory.curve(*trajectory.locate(mesh))[1]
    momenta[:] = along(dynamics_of(problem.model).momentum, *trajectory.at_nodes(parameters))[0]
    at_controls = trajectory.at_nodes(parameters, np.zeros(1, int))
    at_controls = at_controls._replace(t=control_fractions[:, None] * duration)
    u[:] = np.clip(u, *control_limits(problem, at_controls))
    return trajectory


def _wound_like_start(problem: Problem, configurations: Array) -> Array:
    """Adds whole turns, so that each circle starts at the angle that the user wrote."""
    g, written = configurations.copy(), problem.values.initial.configuration
    for stored, item in problem.model.group.windings:
        if problem.model.initial.configuration[item]:
            g[:, stored] += math.tau * round((written[stored] - g[0, stored]) / math.tau)
    return g
