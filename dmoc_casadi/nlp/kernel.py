"""A small function that the NLP uses many times, with its derivatives formed once."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca

from dmoc_casadi.groups.base import Matrix
from dmoc_casadi.nlp import native

_PARTS = ("values", "cost", "gradient", "jacobian", "hessian", "patterns")
_WORTH_COMPILING = 150
"""Instructions of a kernel's values. Below this, calling it costs more than running it."""
_COMPILE_SECONDS = 1e-4
"""For each instruction."""


class Kernel:
    """Outputs and a cost, from variable ``inputs``, each use's ``data``, and ``shared`` numbers.

    Each of its `functions` returns one column of nonzeros.
    """

    def __init__(
        self,
        name: str,
        inputs: Mapping[str, Matrix],
        data: Matrix,
        shared: Matrix,
        outputs: Mapping[str, Matrix],
        cost: Matrix = 0,
    ) -> None:
        self.inputs, self.outputs = _slots(inputs), _slots(outputs)
        y = ca.vertcat(ca.SX(0, 1), *inputs.values())
        values, cost = ca.cse([ca.densify(ca.vertcat(ca.SX(0, 1), *outputs.values())), ca.SX(cost)])
        self.input_size, self.output_size = y.numel(), values.numel()
        self._stated = ca.Function(name, [y, data, shared], [values, cost])
        self._key: str | None = None
        if self._stated.n_instructions() > _WORTH_COMPILING and native.policy() != "never":
            self._key = native.key_of(self._stated.serialize())
        compiled = self._key and native.load(self._key, _names())
        self.is_compiled = bool(compiled)
        self.functions = dict(zip(_PARTS, compiled or self._differentiated(), strict=True))
        patterns = self.functions["patterns"]
        self.patterns = {"jacobian": patterns.sparsity_out(0), "hessian": patterns.sparsity_out(1)}
        if native.policy() == "always":
            self.compile()

    def work(self, part: str) -> int:
        """About how many interpreted instructions one use of a function is worth."""
        factor = {"values": 1, "jacobian": 8, "hessian": 20}.get(part, 0)
        return int(self._stated.n_instructions() * factor // (8 if self.is_compiled else 1))

    @property
    def compile_seconds(self) -> float:
        """About how long `compile` would take; zero if it has nothing to do."""
        if self.is_compiled or self._key is None:
            return 0.0
        return _COMPILE_SECONDS * float(sum(f.n_instructions() for f in self.functions.values()))

    def compile(self) -> None:
        """NLPs that are built from now on use machine code, if it can be made."""
        if self._key and not self.is_compiled:
            native.store(self._key, list(self.functions.values()))
            if compiled := native.load(self._key, _names()):
                self.functions, self.is_compiled = dict(zip(_PARTS, compiled, strict=True)), True
            self._key = None

    def _differentiated(self) -> list[ca.Function]:
        y, *known = self._stated.sx_in()
        values, cost = self._stated(y, *known)
        weights, cost_weight = ca.SX.sym("w", values.numel()), ca.SX.sym("sigma")
        jacobian = ca.jacobian(values, y)
        hessian = ca.hessian(ca.dot(weights, values) + cost_weight * cost, y)[0]
        has_cost = not cost.is_zero()
        outputs = [
            values,
            ca.densify(cost)[: int(has_cost), 0],
            ca.densify(ca.gradient(cost, y)),
            jacobian,
            hessian,
        ]
        functions = []
        for name, output in zip(_names(), outputs, strict=False):
            more = [weights, cost_weight] if output is hessian else []
            nonzeros = ca.sparsity_cast(output, ca.Sparsity.dense(output.nnz(), 1))
            functions.append(ca.Function(name, [y, *known, *more], [nonzeros]))
        patterns = [ca.SX(matrix.sparsity(), 1) for matrix in (jacobian, hessian)]
        return [*functions, ca.Function(_names()[-1], [], patterns)]


def _names() -> list[str]:
    return [f"kernel_{part}" for part in _PARTS]


def _slots(columns: Mapping[str, Matrix]) -> dict[str, range]:
    slots, start = {}, 0
    for name, column in columns.items():
        slots[name] = range(start, start + column.numel())
        start += column.numel()
    return slots
