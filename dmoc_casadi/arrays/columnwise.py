"""Runs a CasADi function on many rows at once, with one NumPy call for each instruction.

CasADi's interpreter spends 3 to 5 ns on an instruction for each row. NumPy spends about 1 ns once
there are some hundreds of rows, and needs no compiler; but reading an instruction takes 5 µs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays.algebra import Array

FEWEST_ROWS, MOST_ROWS = 300, 1200
"""With fewer the calls cost too much, and with more the registers leave the processor's cache."""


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
