"""Runs a small CasADi function on many rows at once, with one NumPy call for each instruction.

CasADi's interpreter spends about 3 ns on an instruction for each row. NumPy spends about 1 ns once
there are some hundreds of rows, and needs no compiler.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

_MOST_INSTRUCTIONS = 3000
_ROWS = 4096
"""At once, so that the registers stay in the processor's cache."""

_Table = NDArray[np.float64]


def _if_else_zero(condition: _Table, value: _Table, out: _Table) -> None:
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
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_NOT: np.logical_not,
    ca.OP_IF_ELSE_ZERO: _if_else_zero,
}


class Program:
    """A function's instructions. Each operand is a key to a column or to a constant."""

    def __init__(self, function: ca.Function) -> None:
        self._registers = function.sz_w()
        self._constants: dict[tuple[Any, ...], _Table] = {}
        self._steps: list[tuple[Callable[..., Any], list[tuple[Any, ...]]]] = []
        holds: dict[int, tuple[Any, ...]] = {}
        for k in range(function.n_instructions()):
            code, sources = function.instruction_id(k), function.instruction_input(k)
            target = function.instruction_output(k)
            if code == ca.OP_INPUT:
                holds[target[0]] = ("input", *sources)
            elif code == ca.OP_CONST:
                holds[target[0]] = ("constant", k)
                self._constants["constant", k] = np.array(function.instruction_constant(k))
            elif code == ca.OP_OUTPUT:
                self._steps.append((np.copyto, [("output", *target), holds[sources[0]]]))
            else:
                operands = [holds[source] for source in sources]
                holds[target[0]] = ("register", 0, target[0])
                self._steps.append((_OPERATIONS[code], [*operands, holds[target[0]]]))

    def attached(self, inputs: Sequence[_Table], outputs: Sequence[_Table]) -> Callable[[], None]:
        """A task that fills the outputs from the inputs, as they are when it runs.

        Each array has a row for each call; an input with one axis is shared.
        """
        count = len(outputs[0])
        registers = np.zeros((self._registers, min(count, _ROWS))).T
        calls = []
        for start in range(0, count, _ROWS):
            rows = slice(start, start + _ROWS)
            tables = {
                "input": [each if each.ndim == 1 else each[rows] for each in inputs],
                "output": [each[rows] for each in outputs],
                "register": [registers[: count - start]],
            }
            columns = dict(self._constants)
            for operation, keys in self._steps:
                for key in keys:
                    if key not in columns:
                        columns[key] = tables[key[0]][key[1]][..., key[2]]
                calls.append((operation, [columns[key] for key in keys]))

        def run() -> None:
            with np.errstate(all="ignore"):
                for operation, operands in calls:
                    operation(*operands)

        return run


@lru_cache(maxsize=64)
def columnwise(function: ca.Function) -> Program | None:
    """None if the function is too large for this to pay, or uses an operation not listed here."""
    if not function.is_a("SXFunction") or function.n_instructions() > _MOST_INSTRUCTIONS:
        return None
    try:
        return Program(function)
    except KeyError:
        return None
