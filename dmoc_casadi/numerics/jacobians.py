"""Exact Jacobians of a CasADi function, for many rows of arguments."""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.numerics.arrays import Array
from dmoc_casadi.numerics.evaluation import Along

# Forming one instruction takes about as long as this many evaluations of it save.
_CALLS_THAT_PAY = 100
_QUICK_TO_FORM = 100_000
_TOO_LARGE_TO_HOLD = 6_000_000


class Jacobian:
    """Of a function's first output with respect to its first input.

    It is formed symbolically where that pays. Otherwise one directional derivative is formed,
    and evaluated once for each column.
    """

    def __init__(self, function: ca.Function, expected_calls: int) -> None:
        inputs = function.sx_in()
        x, output = inputs[0], function.call(inputs)[0]
        self._shape = (output.numel(), x.numel())
        work = function.n_instructions() * x.numel()
        pays = expected_calls >= _CALLS_THAT_PAY and work < _TOO_LARGE_TO_HOLD
        self._formed = pays or work < _QUICK_TO_FORM
        if self._formed:
            self._function = Along(ca.Function("jacobian", inputs, [ca.jacobian(output, x)]))
        else:
            direction = ca.SX.sym("direction", x.numel())
            column = ca.jtimes(output, x, direction)
            self._function = Along(ca.Function("column", [*inputs, direction], [column]))

    def __call__(self, *arguments: ArrayLike) -> Array:
        """One matrix a row; arguments are as for `Along`."""
        if self._formed:
            return self._function(*arguments)[0].reshape(-1, *self._shape)
        columns = [self._function(*arguments, unit)[0] for unit in np.eye(self._shape[1])]
        return np.stack(columns, axis=2)
