"""Runs CasADi functions along NumPy arrays, with time along the first axis."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# Mapping a function costs time and memory by the row, so long arrays reuse one short map.
_CHUNK = 128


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


class Along:
    """Evaluates a function for each row; an argument with fewer than two axes is shared.

    Column outputs come back with shape (rows, n), and matrices with shape (rows, m, n).
    """

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._patterns = [function.sparsity_out(i) for i in range(function.n_out())]
        self._places = [None if p.is_dense() else np.array(p.find(), int) for p in self._patterns]
        self._shapes: list[tuple[int, int]] = [pattern.shape for pattern in self._patterns]
        self._buffers: dict[int, Buffered] = {}

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        tables = [np.atleast_2d(argument) for argument in arguments]
        count = next((len(table) for table in tables if len(table) != 1), 1)
        if any(len(table) not in (1, count) for table in tables):
            raise ValueError(
                f"{self._function.name()}: the arguments differ in their number of rows"
            )
        outputs = [np.zeros((count, rows * columns)) for rows, columns in self._shapes]
        if count:
            self._fill(outputs, tables, count)
        return [
            output if columns == 1 else output.reshape(count, columns, rows).transpose(0, 2, 1)
            for output, (rows, columns) in zip(outputs, self._shapes, strict=True)
        ]

    def _fill(self, outputs: list[Array], tables: list[Array], count: int) -> None:
        length = math.ceil(count / math.ceil(count / _CHUNK))
        if length not in self._buffers:
            if len(self._buffers) > 2:
                self._buffers.popitem()
            self._buffers[length] = Buffered(self._function, length)
        for start in (*range(0, count - length, length), count - length):
            chunk = slice(start, start + length)
            results = self._buffers[length](*(t if len(t) == 1 else t[chunk] for t in tables))
            for output, places, result in zip(outputs, self._places, results, strict=True):
                output[chunk, slice(None) if places is None else places] = result


class _Evaluators(threading.local):
    """The latest `Along` objects. Their buffers must not be shared between threads."""

    def __init__(self) -> None:
        self.of = lru_cache(maxsize=96)(Along)


_evaluators = _Evaluators()


def along(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Evaluates a function for each row, as `Along` describes."""
    return list(_evaluators.of(function)(*arguments))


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
