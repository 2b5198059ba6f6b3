"""Runs CasADi functions along NumPy arrays, with time along the first axis."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# Mapping a function costs time and memory by the row, so long arrays reuse one short map.
_CHUNK = 2048


def call(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """The nonzeros of each output. Buffers avoid CasADi's slow conversion of large arrays."""
    inputs = [np.ascontiguousarray(argument, dtype=float).ravel() for argument in arguments]
    outputs = [np.empty(function.nnz_out(i)) for i in range(function.n_out())]
    buffer, evaluate = function.buffer()
    for i, array in enumerate(inputs):
        if array.size != function.nnz_in(i):
            raise ValueError(f"{function.name()}: argument {i} has {array.size} numbers")
        if array.size:
            buffer.set_arg(i, array.data)
    for i, array in enumerate(outputs):
        if array.size:
            buffer.set_res(i, array.data)
    evaluate()
    return outputs


def along(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Evaluates ``function`` for each row; an argument with fewer than two axes is shared.

    Column outputs come back with shape (rows, n), and matrices with shape (rows, m, n).
    """
    tables = [np.atleast_2d(argument) for argument in arguments]
    count = next((len(table) for table in tables if len(table) != 1), 1)
    tables = [np.broadcast_to(table, (count, table.shape[1])) for table in tables]
    outputs = [np.empty((count, function.nnz_out(i))) for i in range(function.n_out())]
    mapped: dict[int, ca.Function] = {1: function}
    for start in range(0, count, _CHUNK):
        length = min(_CHUNK, count - start)
        if length not in mapped:
            mapped[length] = function.map(length)
        chunk = slice(start, start + length)
        results = call(mapped[length], *(table[chunk] for table in tables))
        for output, result in zip(outputs, results, strict=True):
            output[chunk] = result.reshape(length, output.shape[1])
    return [_shaped(output, function.sparsity_out(i)) for i, output in enumerate(outputs)]


def _shaped(nonzeros: Array, sparsity: ca.Sparsity) -> Array:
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
