"""A small function that the NLP uses many times, with its derivatives formed once."""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca

from dmoc_casadi.groups.base import Matrix


class Kernel:
    """Outputs and a cost, from variable ``inputs``, each use's ``data``, and ``shared`` numbers."""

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
        self.has_cost = not cost.is_zero()
        weights, cost_weight = ca.SX.sym("w", values.numel()), ca.SX.sym("sigma")
        jacobian = ca.jacobian(values, y)
        hessian = ca.hessian(ca.dot(weights, values) + cost_weight * cost, y)[0]

        self.patterns = {"jacobian": jacobian.sparsity(), "hessian": hessian.sparsity()}

        def function(part: str, output: Matrix, *more: Matrix) -> ca.Function:
            nonzeros = ca.sparsity_cast(output, ca.Sparsity.dense(output.nnz(), 1))
            return ca.Function(f"{name}_{part}", [y, data, shared, *more], [nonzeros])

        self.values = function("values", values)
        self.cost = function("cost", ca.densify(cost))
        self.gradient = function("gradient", ca.densify(ca.gradient(cost, y)))
        self.jacobian = function("jacobian", jacobian)
        self.hessian = function("hessian", hessian, weights, cost_weight)


def _slots(columns: Mapping[str, Matrix]) -> dict[str, range]:
    slots, start = {}, 0
    for name, column in columns.items():
        slots[name] = range(start, start + column.numel())
        start += column.numel()
    return slots
