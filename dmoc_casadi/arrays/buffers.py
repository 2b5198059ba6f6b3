"""CasADi functions that work directly on the memory of NumPy arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays.algebra import Array


class Attached:
    """A function that reads and writes the given contiguous arrays each time it is called.

    That avoids CasADi's slow conversion of arrays.
    """

    def __init__(
        self, function: ca.Function, inputs: Sequence[Array], outputs: Sequence[Array]
    ) -> None:
        self._kept = function, inputs, outputs
        self._buffer, self._evaluate = function.buffer()
        for attach, arrays in ((self._buffer.set_arg, inputs), (self._buffer.set_res, outputs)):
            for i, array in enumerate(arrays):
                if array.size:
                    attach(i, array.data.cast("B"))

    def __call__(self) -> None:
        self._evaluate()

    def stats(self) -> dict[str, Any]:
        return dict(self._buffer.stats())


class Buffered:
    """A function with arrays of its own for ``rows`` calls at once."""

    def __init__(self, function: ca.Function, rows: int = 1) -> None:
        self.inputs = [np.zeros((rows, function.nnz_in(i))) for i in range(function.n_in())]
        self.outputs = [np.zeros((rows, function.nnz_out(i))) for i in range(function.n_out())]
        self._run = Attached(
            function if rows == 1 else function.map(rows), self.inputs, self.outputs
        )
        self.stats = self._run.stats

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """The nonzeros of each output, which the next call overwrites."""
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[...] = argument
        self._run()
        return self.outputs


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """The nonzeros of each output, for one call."""
    return [output[0] for output in Buffered(function)(*map(np.ravel, arguments))]
