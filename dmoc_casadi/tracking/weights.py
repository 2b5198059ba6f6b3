"""The diagonal weights of the regulator's cost."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays import Array, peak
from dmoc_casadi.errors import InputError, suggest
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.reading import describe
from dmoc_casadi.solution.scales import Scales

Weights = Mapping[str, ArrayLike] | None

# The shares of its natural size at which an error costs as much as a whole control.
_CONFIGURATION_SHARE, _VELOCITY_SHARE = 0.03, 0.3


def error_slices(problem: Problem) -> dict[str, slice]:
    """Where each coordinate, and then each velocity, lies in the error."""
    group = problem.model.group
    parts = list(zip(problem.coordinates.items(), group.tangent, strict=True))
    return {name: part for (name, _), part in parts} | {
        str(c.velocity): slice(part.start + group.dim, part.stop + group.dim)
        for (_, c), part in parts
    }


def state_weights_of(problem: Problem, scales: Scales, given: Weights) -> Array:
    allowed = np.append(
        _CONFIGURATION_SHARE * scales.configuration, _VELOCITY_SHARE * scales.velocity
    )
    return _replaced(allowed**-2.0, given, error_slices(problem), "state_weights")


def control_weights_of(problem: Problem, scales: Scales, b: Array, given: Weights) -> Array:
    """A control that the optimum hardly uses counts as large enough to move the system."""
    power = peak(b, axis=(0, 1)) * scales.duration / 4
    size = np.maximum(scales.control, 1 / np.where(power > 0, power, np.inf))
    weights = _replaced(size**-2.0, given, problem.model.control_slices, "control_weights")
    if not weights.all():
        fix = "give every control a weight above zero"
        raise InputError(
            "a control that costs nothing has no finite gain", fix, ("control_weights",)
        )
    return weights


def _replaced(weights: Array, given: Weights, slices: Mapping[str, slice], key: str) -> Array:
    if not isinstance(given, Mapping | None):
        fix = f"give weights by name, such as {{'{next(iter(slices))}': 10}}"
        raise InputError(f"expected a mapping, got {describe(given)}", fix, (key,))
    for name, value in (given or {}).items():
        if name not in slices:
            raise InputError(f"'{name}' has no weight here", suggest(str(name), slices), (key,))
        items = weights[slices[name]]
        try:
            items[:] = np.asarray(value).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            items[:] = np.nan
        if not (np.isfinite(items) & (items >= 0)).all():
            each = f", or a list of {len(items)}" if len(items) > 1 else ""
            fix = f"give a finite number that is not negative{each}"
            raise InputError(f"{describe(value)} is not its weight", fix, (key, name))
    return weights
