"""Derivatives of rows times their multipliers, in which a row without one plays no part."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.dynamics import Point

_MOST_PLACES = 16
"""With more than a few, the iterate has diverged."""


def along_weighted(
    derive: Callable[[ca.Function], ca.Function], rows: ca.Function, point: Point, weights: Array
) -> list[Array]:
    """Evaluates ``derive(rows)``. Zero times an undefined derivative counts as zero."""
    outputs = along(derive(rows), *point, weights)
    if all(np.isfinite(output).all() for output in outputs) or weights.ndim < 2:
        return outputs
    finite = np.all([np.isfinite(x).reshape(len(x), -1).all(axis=1) for x in outputs], axis=0)
    for place in np.flatnonzero(~finite & ~weights.all(axis=1))[:_MOST_PLACES]:
        used = _only(rows, tuple((weights[place] != 0).tolist()))
        here = (*(x[place : place + 1] for x in point[:4]), *point[4:], weights[place])
        for output, found in zip(outputs, along(derive(used), *here), strict=True):
            output[place] = found[0]
    return outputs


@lru_cache(maxsize=32)
def _only(rows: ca.Function, kept: tuple[bool, ...]) -> ca.Function:
    arguments = rows.sx_in()
    values = rows(*arguments) * ca.sparsify(ca.DM(kept))
    return ca.Function("used_rows", arguments, [values])
