"""The controls that come nearest to driving a guess along its course."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import Point, dynamics_of, point_function
from dmoc_casadi.numerics import Along, Array, along, peak
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import starting_scales

_DAMPING = 1e-2
_NUDGE = 0.05


@lru_cache(maxsize=16)
def controls_matter(model: Model) -> bool:
    """Whether a guess of them does. If they enter the equations linearly, with no limits and at
    a quadratic cost, Newton's first step does not depend on it."""
    point = dynamics_of(model).point
    cost = model.integral_cost(*point) + model.sum_cost(*point)
    slopes = ca.vertcat(ca.jacobian(model.force(*point), point.u), ca.hessian(cost, point.u)[0])
    varying = ca.depends_on(slopes, ca.vertcat(point.g, point.v, point.u))
    return bool(varying or model.path.size or not model.group.flat)


def driving_controls(problem: Problem, guess: Trajectory, chosen: Array) -> Array:
    """Least-squares inverse dynamics for the ``chosen`` controls.

    A rotor at zero thrust cannot steer, so idle controls would leave IPOPT no way to go.
    """
    fractions = guess.scheme.control_times(guess.mesh)
    t, (g, v) = fractions * guess.duration, guess.curve(*guess.locate(fractions))
    point = guess.point(t, g=g, v=v, u=guess.controls)
    scales, count = starting_scales(problem, guess), len(t)
    momentum, rate, leverage, steering = along(_linearised(problem.model), *point)
    wanted = np.gradient(momentum, t, axis=0) if count > 1 else 0 * momentum
    force_size = scales.momentum / guess.duration
    missing = np.nan_to_num((wanted - rate) / force_size, posinf=0, neginf=0)
    leverage = leverage.reshape(count, len(force_size), -1) * scales.control / force_size[:, None]
    leverage = np.nan_to_num(leverage, posinf=0, neginf=0) * chosen
    transposed = leverage.transpose(0, 2, 1)
    normal = transposed @ leverage
    normal += (_DAMPING * peak(normal, axis=(0, 1)) + 1e-300) * np.eye(len(chosen))
    change = np.linalg.solve(normal, transposed @ missing[:, :, None])[:, :, 0]
    # Where a control sits at a stationary point of a force or an equality, it must start beside it.
    used = np.diff(_linearised(problem.model).sparsity_out(3).colind()) > 0
    flat = used & ~(peak(steering.reshape(count, -1, len(chosen)), axis=(0, 1)) > 0)
    change += _NUDGE * (flat & chosen) * np.sqrt(1 + np.arange(len(chosen)))
    return _kept_inside(problem, point, change * scales.control)


def _kept_inside(problem: Problem, point: Point, change: Array) -> Array:
    """Halves the change wherever it breaks an inequality that held without it."""
    path, share = problem.model.path, np.ones((len(change), 1))
    if not path.equality.all():
        limits = Along(path.function)
        held = (limits(*point)[0] < 0) & ~path.equality
        for _ in range(4):
            broken = held & ~(limits(*point._replace(u=point.u + share * change))[0] < 0)
            share[broken.any(axis=1)] /= 2
    return np.asarray(point.u + share * change)


@lru_cache(maxsize=16)
def _linearised(model: Model) -> ca.Function:
    dynamics = dynamics_of(model)
    point, force = dynamics.point, model.force(*dynamics.point)
    equalities = model.path.function(*point)[np.flatnonzero(model.path.equality).tolist(), 0]
    leverage, steering = ca.jacobian(force, point.u), ca.jacobian(equalities, point.u)
    held = ca.repmat(ca.DM(ca.sum1(ca.DM(steering.sparsity(), 1)) == 0), leverage.size1())
    steering = ca.vertcat(steering, leverage * ca.sparsify(held))
    outputs = (dynamics.momentum(*point), dynamics.momentum_rate(*point), leverage, steering)
    return point_function("linearised", point, *outputs)
