"""A small function that the NLP uses many times, with its derivatives formed once."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.arrays import Array, Matrix
from dmoc_casadi.numerics.evaluation import (
    FEWEST_ROWS,
    MOST_MAPPED,
    MOST_ROWS,
    Attached,
    Columnwise,
    chunks,
    program_of,
)
from dmoc_casadi.numerics.nlp import compilation as native

PARTS = ("values", "jacobian", "hessian")
_NAMES = [f"kernel_{part}" for part in (*PARTS, "patterns")]
_WORTH_COMPILING = 150
"""Instructions of a kernel's values. Below this, calling it costs more than running it."""
_COMPILE_SECONDS = 1e-4
"""For each instruction."""
_TRIAL = 2500
"""The process that tries a library takes as long as compiling this many instructions."""
Task = Callable[[], object]


class Kernel:
    """Outputs from variable ``inputs``, each use's ``data``, and ``shared`` numbers.

    Each of its `functions` returns one column of nonzeros. The Hessian is the lower triangle for a
    weighted sum of the outputs, and takes the weights as a fourth argument.
    """

    def __init__(
        self,
        inputs: Mapping[str, Matrix],
        data: Matrix,
        shared: Matrix,
        outputs: Mapping[str, Matrix],
    ) -> None:
        self.inputs, self.outputs = _slots(inputs), _slots(outputs)
        y, values = ca.vertcat(*inputs.values()), ca.cse(ca.densify(ca.vertcat(*outputs.values())))
        self.input_size, self.output_size = y.numel(), values.numel()
        stated = ca.Function(_NAMES[0], [y, data, shared], [values])
        self._may_compile = (
            stated.n_instructions() > _WORTH_COMPILING and native.policy() != "never"
        )
        compiled = native.load(stated, _NAMES) if self._may_compile else None
        self.is_compiled = bool(compiled)
        if compiled:
            self._patterns = [compiled[-1].sparsity_out(i) for i in range(2)]
            self.functions = dict(zip(PARTS, compiled, strict=False))
        else:
            self._differentiate(stated, [y, data, shared], values)
        self.entries: dict[str, Array] = {
            part: np.array(pattern.get_triplet(), int)
            for part, pattern in zip(PARTS[1:], self._patterns, strict=True)
        }
        """The row and the column of each nonzero of the Jacobian and of the Hessian."""
        if native.policy() == "always":
            self.compile()

    def _differentiate(self, stated: ca.Function, arguments: list[Matrix], values: Matrix) -> None:
        y, weights = arguments[0], ca.SX.sym("w", self.output_size)
        jacobian = ca.jacobian(values, y)
        # This has up to a third fewer instructions than a triangle of CasADi's own Hessian.
        slopes = ca.gradient(ca.dot(weights, values), y)
        hessian = ca.tril(ca.jacobian(slopes, y, {"allow_reverse": False}))
        self._patterns = [jacobian.sparsity(), hessian.sparsity()]
        self.functions = {
            "values": stated,
            "jacobian": ca.Function(_NAMES[1], arguments, [_nonzeros(jacobian)]),
            "hessian": ca.Function(_NAMES[2], [*arguments, weights], [_nonzeros(hessian)]),
        }

    @property
    def compile_seconds(self) -> float:
        """About how long `compile` would take; zero if it has nothing to do."""
        if self.is_compiled or not self._may_compile:
            return 0.0
        size = sum(function.n_instructions() for function in self.functions.values())
        return _COMPILE_SECONDS * float(size + _TRIAL)

    def compile(self, deadline: float = math.inf) -> None:
        """NLPs that are built from now on use machine code, if it can be made by the ``deadline``,
        on the clock of `time.perf_counter`. With too little time, it is left for a later call."""
        if 0 < self.compile_seconds < deadline - time.perf_counter():
            stated, self._may_compile = self.functions["values"], False
            patterns = ca.Function(_NAMES[-1], [], [ca.SX(each, 1) for each in self._patterns])
            native.store(stated, [*self.functions.values(), patterns], deadline)
            if compiled := native.load(stated, _NAMES):
                self.functions, self.is_compiled = dict(zip(PARTS, compiled, strict=False)), True


def _nonzeros(matrix: Matrix) -> Matrix:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def _slots(columns: Mapping[str, Matrix]) -> dict[str, Array]:
    slots, start = {}, 0
    for name, column in columns.items():
        slots[name] = np.arange(start, start + column.numel())
        start += column.numel()
    return slots


def repeated(
    kernel: Kernel, part: str, y: Array, data: Array, shared: Array, weights: Array, into: Array
) -> list[Task]:
    """Tasks that fill ``into``. Every array but ``shared`` has a row for each use."""
    function, count = kernel.functions[part], len(into)
    if not into.size:
        return []
    arguments = [y, data, shared, weights][: function.n_in()]
    if count == 1:
        return [Attached(function, arguments, [into])]

    def on(depends: slice, for_all: Array) -> list[Array]:
        return [for_all if each is shared else each[depends] for each in arguments]

    if count >= FEWEST_ROWS and (program := program_of(function)):
        parts = chunks(count, MOST_ROWS)
        run = Columnwise(program, parts[0].stop, [each is shared for each in arguments])
        if len(parts) == 1:  # the data never change, and NumPy skips a copy onto itself
            run.inputs[1][...], arguments[1] = data, run.inputs[1]
        return [partial(_fill, into[depends], run, on(depends, shared)) for depends in parts]
    parts = chunks(count, MOST_MAPPED)
    mapped, copies = function.map(parts[0].stop), np.zeros((parts[0].stop, len(shared)))
    calls = [Attached(mapped, on(depends, copies), [into[depends]]) for depends in parts]
    return [partial(np.copyto, copies, shared), *calls]


def _fill(into: Array, run: Columnwise, arguments: Sequence[Array]) -> None:
    into[...] = run(*arguments)[0]
