"""Evaluates a CasADi function for each row of some tables."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays.algebra import Array
from dmoc_casadi.arrays.buffers import Buffered
from dmoc_casadi.arrays.columnwise import FEWEST_ROWS, MOST_ROWS, Columnwise, program_of

MOST_MAPPED = 128
"""Mapping a function costs time and memory by the row, so long arrays reuse one short map."""
_CALL = 40
"""What the interpreter spends on starting a row, in instructions."""
_READING = 1200
"""Rows that repay reading one instruction for `Columnwise`, if the function is used twice."""


def chunks(count: int, longest: int) -> list[slice]:
    """They have one length, so the last may overlap the one before it."""
    length = math.ceil(count / math.ceil(count / longest))
    starts = (*range(0, count - length, length), count - length)
    return [slice(start, start + length) for start in starts]


class Along:
    """Evaluates a function for each row; an argument with fewer than two axes is shared.

    Column outputs come back with shape (rows, n), and matrices with shape (rows, m, n).
    """

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        patterns = [function.sparsity_out(i) for i in range(function.n_out())]
        self._places = [None if p.is_dense() else np.array(p.find(), int) for p in patterns]
        self._shapes: list[tuple[int, int]] = [pattern.shape for pattern in patterns]
        self._is_empty = not function.nnz_out()
        self._plans: dict[tuple[int, ...], tuple[Buffered | Columnwise, list[slice]]] = {}

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        tables = [np.asarray(argument) for argument in arguments]
        lengths = tuple([len(table) if table.ndim > 1 else 1 for table in tables])
        counts = set(lengths) - {1} or {1}
        if len(counts) > 1:
            raise ValueError(
                f"{self._function.name()}: the arguments differ in their number of rows"
            )
        count = counts.pop()
        outputs = [np.zeros((count, rows * columns)) for rows, columns in self._shapes]
        if count and not self._is_empty:
            run, parts = self._plans.get(lengths) or self._plan(count, lengths)
            for part in parts:
                results = run(
                    *[t if n == 1 else t[part] for t, n in zip(tables, lengths, strict=True)]
                )
                for output, places, result in zip(outputs, self._places, results, strict=True):
                    output[part if places is None else (part, places)] = result
        return [
            output if columns == 1 else output.reshape(count, columns, rows).transpose(0, 2, 1)
            for output, (rows, columns) in zip(outputs, self._shapes, strict=True)
        ]

    def _plan(
        self, count: int, lengths: tuple[int, ...]
    ) -> tuple[Buffered | Columnwise, list[slice]]:
        function, program = self._function, None
        if count >= FEWEST_ROWS and function.is_a("SXFunction"):
            size = function.n_instructions()
            program = program_of(function) if count * (size + _CALL) > size * _READING else None
        parts = chunks(count, MOST_ROWS if program else MOST_MAPPED)
        rows, shared = parts[0].stop, [length == 1 for length in lengths]
        if len(self._plans) > 3:
            self._plans.popitem()
        run = Columnwise(program, rows, shared) if program else Buffered(function, rows)
        self._plans[lengths] = run, parts
        return run, parts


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
