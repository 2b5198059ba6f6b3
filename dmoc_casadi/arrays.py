"""Runs CasADi functions along NumPy arrays, with time along the first axis."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# Mapping a function costs time and memory by the row, so long arrays reuse one short map.
_CHUNK = 128


class Buffered:
    """A function with arrays of its own for ``rows`` calls at once.

    Filling `inputs` and reading `outputs` avoids CasADi's slow conversion of arrays.
    """

    def __init__(self, function: ca.Function, rows: int = 1) -> None:
        self.inputs = [np.zeros((rows, function.nnz_in(i))) for i in range(function.n_in())]
        self.outputs = [np.zeros((rows, function.nnz_out(i))) for i in range(function.n_out())]
        self._function = function if rows == 1 else function.map(rows)
        self._buffer, self._evaluate = self._function.buffer()
        for attach, arrays in (
            (self._buffer.set_arg, self.inputs),
            (self._buffer.set_res, self.outputs),
        ):
            for i, array in enumerate(arrays):
                if array.size:
                    attach(i, array.reshape(-1).data)

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """The nonzeros of each output, which the next call overwrites."""
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[...] = argument
        self._evaluate()
        return self.outputs

    def stats(self) -> dict[str, Any]:
        return dict(self._buffer.stats())


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """The nonzeros of each output, for one call."""
    return [output[0] for output in Buffered(function)(*map(np.ravel, arguments))]


def along(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Evaluates ``function`` for each row; an argument with fewer than two axes is shared.

    Column outputs come back with shape (rows, n), and matrices with shape (rows, m, n).
    """
    tables = [np.atleast_2d(argument) for argument in arguments]
    count = next((len(table) for table in tables if len(table) != 1), 1)
    if any(len(table) not in (1, count) for table in tables):
        raise ValueError(f"{function.name()}: the arguments differ in their number of rows")
    outputs = [np.empty((count, function.nnz_out(i))) for i in range(function.n_out())]
    if count:
        length = math.ceil(count / math.ceil(count / _CHUNK))
        buffered = Buffered(function, length)
        for start in (*range(0, count - length, length), count - length):
            chunk = slice(start, start + length)
            results = buffered(*(table if len(table) == 1 else table[chunk] for table in tables))
            for output, result in zip(outputs, results, strict=True):
                output[chunk] = result
    return [shaped(output, function.sparsity_out(i)) for i, output in enumerate(outputs)]


def shaped(nonzeros: Array, sparsity: ca.Sparsity) -> Array:
    """Dense columns or matrices, from one row of nonzeros each."""
    rows, columns = sparsity.shape
    dense = nonzeros
    if not sparsity.is_dense():
        dense = np.zeros((len(nonzeros), rows * columns))
        dense[:, sparsity.find()] = nonzeros
    return dense if columns == 1 else dense.reshape(len(dense), columns, rows).transpose(0, 2, 1)


def apply(operation: Callable[..., Any], *arguments: ArrayLike) -> Array:
    """Applies an operation on CasADi columns, such as ``group.log``, to each row."""
    tables = [np.atleast_2d(argument) for argument in arguments]
    function = _traced(operation, tuple(table.shape[1:] for table in tables))
    columns = [t.transpose(0, 2, 1).reshape(len(t), -1) if t.ndim == 3 else t for t in tables]
    return along(function, *columns)[0]


@lru_cache(maxsize=512)
def _traced(operation: Callable[..., Any], shapes: tuple[tuple[int, ...], ...]) -> ca.Function:
    symbols = [ca.SX.sym(f"a{i}", *shape) for i, shape in enumerate(shapes)]
    return ca.Function("operation", symbols, [ca.SX(operation(*symbols))])


def peak(values: ArrayLike, axis: int | tuple[int, ...] | None = None) -> Any:
    """The largest magnitude; zero for no values."""
    return np.max(np.abs(values), axis=axis, initial=0.0)


def times(matrices: Array, vectors: Array) -> Array:
    """Each row's matrix times its vector."""
    matrices = matrices.reshape(len(matrices), matrices.shape[1], -1)
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))


def cotimes(matrices: Array, covectors: Array) -> Array:
    """Each row's transposed matrix times its covector: ``Ad*`` from ``Ad``, for one."""
    matrices = matrices.reshape(len(matrices), matrices.shape[1], -1)
    return np.asarray(np.einsum("kji,kj->ki", matrices, covectors))
