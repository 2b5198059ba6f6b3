"""Evaluates CasADi functions on the memory of NumPy arrays: once, or for each row of some tables.

CasADi's interpreter spends 3 to 5 ns on an instruction for each row. NumPy spends about 1 ns once
there are some hundreds of rows, and needs no compiler; but reading an instruction takes 5 µs.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.numerics.arrays import Array

FEWEST_ROWS, MOST_ROWS = 300, 1200
"""With fewer the calls cost too much, and with more the registers leave the processor's cache."""
MOST_MAPPED = 128
"""Mapping a function costs time and memory by the row, so long arrays reuse one short map."""
_CALL = 40
"""What the interpreter spends on starting a row, in instructions."""
_READING = 1200
"""Rows that repay reading one instruction for `Columnwise`, if the function is used twice."""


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


def _if_else_zero(condition: Array, value: Array, out: Array) -> None:
    out[...] = np.where(condition, value, 0.0)


_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_TWICE: partial(np.multiply, 2.0),
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_SQRT: np.sqrt,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_TAN: np.tan,
    ca.OP_ASIN: np.arcsin,
    ca.OP_ACOS: np.arccos,
    ca.OP_ATAN: np.arctan,
    ca.OP_ATAN2: np.arctan2,
    ca.OP_SINH: np.sinh,
    ca.OP_COSH: np.cosh,
    ca.OP_TANH: np.tanh,
    ca.OP_FABS: np.fabs,
    ca.OP_SIGN: np.sign,
    ca.OP_FMIN: np.fmin,
    ca.OP_FMAX: np.fmax,
    ca.OP_FLOOR: np.floor,
    ca.OP_CEIL: np.ceil,
    ca.OP_EQ: np.equal,
    ca.OP_AND: np.logical_and,
    ca.OP_OR: np.logical_or,
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_NOT: np.logical_not,
    ca.OP_IF_ELSE_ZERO: _if_else_zero,
}


class Program:
    """A function's instructions. Their operands number the registers, then the nonzeros of the
    inputs, then those of the outputs, and then the constants."""

    def __init__(self, function: ca.Function) -> None:
        self.registers: int = function.sz_w()
        self.input_sizes = [function.nnz_in(i) for i in range(function.n_in())]
        self.output_sizes = [function.nnz_out(i) for i in range(function.n_out())]
        starts = np.cumsum([self.registers, *self.input_sizes, *self.output_sizes]).tolist()
        self.constants: list[Array] = []
        self.steps: list[tuple[Callable[..., Any], list[int]]] = []
        holds = list(range(self.registers))
        for k in range(function.n_instructions()):
            code, target = function.instruction_id(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                holds[target[0]] = starts[-1] + len(self.constants)
                self.constants.append(np.array(function.instruction_constant(k)))
                continue
            sources = function.instruction_input(k)
            if code == ca.OP_INPUT:
                holds[target[0]] = starts[sources[0]] + sources[1]
            elif code == ca.OP_OUTPUT:
                place = starts[len(self.input_sizes) + target[0]] + target[1]
                self.steps.append((np.copyto, [place, holds[sources[0]]]))
            else:
                self.steps.append((_OPERATIONS[code], [*(holds[i] for i in sources), target[0]]))
                holds[target[0]] = target[0]


@lru_cache(maxsize=64)
def program_of(function: ca.Function) -> Program | None:
    """None if it is not a plain list of the operations above."""
    try:
        return Program(function) if function.is_a("SXFunction") else None
    except KeyError:
        return None


class Columnwise:
    """As `Buffered`. The inputs that are ``shared`` are the same for every row."""

    def __init__(self, program: Program, rows: int, shared: Sequence[bool]) -> None:
        inputs = [
            np.zeros(size if is_shared else (size, rows))
            for size, is_shared in zip(program.input_sizes, shared, strict=True)
        ]
        outputs = [np.zeros((size, rows)) for size in program.output_sizes]
        tables = (np.zeros((program.registers, rows)), *inputs, *outputs)
        columns = [t[i, ...] for t in tables for i in range(len(t))] + program.constants
        self._calls = [(step, [columns[i] for i in operands]) for step, operands in program.steps]
        self.inputs, self.outputs = [t.T for t in inputs], [t.T for t in outputs]

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[...] = argument
        with np.errstate(all="ignore"):
            for step, operands in self._calls:
                step(*operands)
        return self.outputs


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
