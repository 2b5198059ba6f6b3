"""Functions of an angle that are smooth at zero although their formulas divide by it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import casadi as ca

from dmoc_casadi.numerics import Matrix

# Below this squared angle the closed forms lose digits; at it, nine terms reach rounding.
_SERIES_BELOW = 0.5
_TERMS = 9


def stumpff(order: int, z: Matrix) -> Matrix:
    """Stumpff's ``c_k(z) = sum_j (-z)^j / (2j + k)!`` of a squared angle ``z``.

    ``c_0`` is ``cos a``, ``c_1`` is ``sin(a)/a``, and ``c_k = (1/(k-2)! - c_(k-2))/z``.
    """
    return _stumpff(order)(z)


@cache
def _stumpff(order: int) -> ca.Function:
    z = ca.SX.sym("z")
    small = z < _SERIES_BELOW
    # The unused branch must stay finite too, or reverse differentiation multiplies 0 by inf.
    safe = ca.if_else(small, 1, z)
    angle = ca.sqrt(safe)
    closed = ca.sin(angle) / angle if order % 2 else ca.cos(angle)
    for lower in range(order % 2, order, 2):
        closed = (1 / math.factorial(lower) - closed) / safe
    series = polynomial([(-1) ** j / math.factorial(2 * j + order) for j in range(_TERMS)], z)
    return ca.Function("stumpff", [z], [ca.if_else(small, series, closed)])


def polynomial(coefficients: Sequence[float], z: Matrix) -> Matrix:
    """With the constant term first."""
    return ca.polyval(ca.SX(ca.DM(coefficients[::-1])), z)


def wrap(angle: Matrix) -> Matrix:
    """The same angle in (-pi, pi]."""
    return angle - math.tau * ca.ceil(angle / math.tau - 0.5)
