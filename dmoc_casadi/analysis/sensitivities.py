"""The derivatives of the optimal cost, which are those of the problem's Lagrange function."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from dmoc_casadi.analysis.verification.stationarity import Stationarity
from dmoc_casadi.mechanics.stage import Variable
from dmoc_casadi.numerics import Array
from dmoc_casadi.problem.total_derivatives import total_derivatives


def sensitivities(stationarity: Stationarity) -> dict[str, Any]:
    """By each parameter, each fixed end value and the duration, as plain data for JSON."""
    problem, trajectory = stationarity.candidate.problem, stationarity.candidate.trajectory
    stage, ends = trajectory.stage, {}
    for side, k in (("initial", 0), ("final", trajectory.steps)):
        variables = (stage.configuration, stage.momentum, stage.velocity)
        fixed = np.array([getattr(getattr(problem.model, side), v.name) for v in variables])
        slopes = np.full(fixed.shape, np.nan)
        slopes[fixed] = -stationarity.end_multipliers(k)
        ends[side] = _by_name(variables, slopes, fixed)
    slope, by_p = float(stationarity.constant_slopes[0]), stationarity.constant_slopes[1:]
    if by_p.size:
        by_p = total_derivatives(problem, by_p, ends, slope, trajectory.duration)
    parameters = {
        name: by_p[part].reshape(problem.values.parameter(name).shape, order="F")
        for name, part in problem.model.parameter_slices.items()
    }
    return {
        section: {name: _plain(values) for name, values in entries.items()}
        for section, entries in {"parameters": parameters, **ends}.items()
    } | {"duration": _plain(np.array(slope))}


def _by_name(variables: Iterable[Variable], slopes: Array, fixed: Array) -> dict[str, Array]:
    """The rows of ``slopes`` and ``fixed`` are those of the variables."""
    entries = [
        (part.tangent.start, row, name, slopes[row, part.tangent].squeeze())
        for row, variable in enumerate(variables)
        for name, part in variable.parts.items()
        if fixed[row, part.tangent].any()
    ]
    return {name: values for _, _, name, values in sorted(entries)}


def _plain(values: Array) -> Any:
    return np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()
