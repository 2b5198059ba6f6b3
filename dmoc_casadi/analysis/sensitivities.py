"""The derivatives of the optimal cost, which are those of the problem's Lagrange function."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from dmoc_casadi.analysis.verification.stationarity import Stationarity
from dmoc_casadi.mechanics.dynamics import dynamics_of, solve_each
from dmoc_casadi.mechanics.step import gradients
from dmoc_casadi.numerics import Array, along
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.problem.total_derivatives import total_derivatives


def sensitivities(stationarity: Stationarity) -> dict[str, Any]:
    """By each parameter, each fixed end value and the duration, as plain data for JSON."""
    candidate, loads = stationarity.candidate, stationarity.loads
    problem, trajectory = candidate.problem, candidate.trajectory
    by_v, ends = loads.by_v.copy(), {}
    for side, k in (("initial", 0), ("final", trajectory.steps)):
        masks = getattr(problem.model, side)
        fixed = np.array([masks.configuration, masks.momentum, masks.velocity])
        slopes = np.full(fixed.shape, np.nan)
        slopes[fixed] = -stationarity.end_multipliers(k)
        by_v[k, masks.velocity] -= slopes[2, masks.velocity]
        ends[side] = _by_name(problem, slopes, fixed)
    slope = stationarity.duration_slope
    by_p = candidate.terms.by_parameters.sum(axis=0) + loads.by_parameters
    if by_p.size:
        by_p += _through_velocities(stationarity, by_v)
        by_p = total_derivatives(problem, by_p, ends, slope, trajectory.duration)
    parameters = {
        name: by_p[part].reshape(problem.values.parameter(name).shape, order="F")
        for name, part in problem.model.parameter_slices.items()
    }
    return {
        section: {name: _plain(values) for name, values in entries.items()}
        for section, entries in {"parameters": parameters, **ends}.items()
    } | {"duration": _plain(np.array(slope))}


def _by_name(problem: Problem, slopes: Array, fixed: Array) -> dict[str, Array]:
    parts = zip(problem.coordinates.items(), problem.model.group.tangent, strict=True)
    return {
        str(entry): slopes[row, part].squeeze()
        for (name, c), part in parts
        for row, entry in enumerate((name, c.momentum, c.velocity))
        if fixed[row, part].any()
    }


def _through_velocities(stationarity: Stationarity, by_v: Array) -> Array:
    """At a fixed momentum, a parameter changes a node's velocity by ``-M^-1 dmu/dp``."""
    problem, trajectory = stationarity.candidate.problem, stationarity.candidate.trajectory
    nodes = np.flatnonzero(by_v.any(axis=1))
    if not nodes.size:
        return np.zeros(problem.model.parameter_size)
    point = trajectory.at_nodes(problem.values.parameters, nodes)
    by_mu = solve_each(along(dynamics_of(problem.model).inertia, *point)[1], by_v[nodes])
    return np.asarray(-along(_momentum_gradient(problem.model), *point, by_mu)[0].sum(axis=0))


@lru_cache(maxsize=16)
def _momentum_gradient(model: Model) -> ca.Function:
    dynamics, weights = dynamics_of(model), ca.SX.sym("weights", model.group.dim)
    paired = ca.dot(weights, dynamics.momentum(*dynamics.point))
    by_p = gradients(paired, dynamics.point.p)
    return ca.Function("momentum_gradient", [*dynamics.point, weights], by_p)


def _plain(values: Array) -> Any:
    return np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()
