"""Marches the discrete Hamilton equations along a mesh, on packed arrays."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, along, call, peak
from dmoc_casadi.errors import DmocError, InputError
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.mechanics.ends import end_state
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.simulation.stepper import stepper
from dmoc_casadi.solution import Trajectory

State = tuple[Array, Array, Array]
"""Configuration, velocity and momentum."""

_CHUNK = 500
_SETTLED = 1e-5  # a larger last change means that Newton's method found no root


def initial_state(problem: Problem, duration: float, motion: Trajectory | None = None) -> State:
    """The state that the initial end gives; what it leaves free is where ``motion`` starts."""
    model, masks, end = problem.model, problem.model.initial, problem.values.initial
    if motion is not None and motion.group == model.group:
        g, v = motion.configurations[0], motion.velocities[0]
    elif (masks.configuration & (masks.velocity | masks.momentum)).all():
        g, v = end.configuration, np.zeros(model.group.dim)
    else:
        fix = "replace 'free' by values, or pass a solution of this problem as the controls"
        error = InputError("a simulation needs a whole initial state", fix, ("initial",))
        raise error.located(problem.origins)
    u = np.zeros(model.control_size)
    point = end_state(
        problem, "initial", Point(g[None], v[None], u, 0.0, duration, problem.values.parameters)
    )
    return point.g[0], point.v[0], along(dynamics_of(model).momentum, *point)[0][0]


def integrate(
    problem: Problem, scheme: Scheme, times: Array, controls: Array, start: State
) -> State:
    """The states at ``times``, which run from 0, under one row of controls a control time."""
    model, parameters, duration = problem.model, problem.values.parameters, times[-1]
    size, dim, steps = model.group.size, model.group.dim, len(times) - 1
    spans = np.column_stack([times[:-1], np.diff(times)]) / duration
    given = np.hstack([controls[scheme.control_index(steps)].reshape(steps, -1), spans])
    states = np.empty((steps + 1, size + 2 * dim))
    states[0] = np.concatenate(start)
    for first in range(0, steps, _CHUNK):
        count = min(_CHUNK, steps - first)
        chunk, shared = slice(first, first + count), np.tile([duration, *parameters], count)
        ahead, change = call(stepper(model, scheme, count), states[first], given[chunk], shared)
        states[1:][chunk] = ahead = ahead.reshape(count, -1)
        _require((change < _SETTLED) & np.isfinite(ahead).all(axis=1), times[chunk])
    g, rates, mu = np.split(states, [size, size + dim], axis=1)
    nodes = Point(g, rates, controls[:1], times[:, None], duration, parameters)
    v = dynamics_of(model).velocities(nodes, mu)
    _require(np.isfinite(peak(v, axis=1)), times)
    return g, v, mu


def _require(solved: Array, times: Array) -> None:
    if not solved.all():
        raise DmocError(
            f"The step at t = {times[solved.argmin()]:.6g} could not be solved. If the motion is "
            "fast there, use more steps; else check that the model is finite and has inertia there."
        )
