"""An NLP as one CasADi graph, whose derivatives are left to CasADi."""

from __future__ import annotations

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.nlp.assembly import Block, StepBlock
from dmoc_casadi.numerics.nlp.evaluator import Evaluator


def expanded(nlp: Evaluator) -> dict[str, ca.SX]:
    """The scaled variables, cost and rows, for the numbers that ``nlp`` was prepared with."""
    x = ca.SX.sym("x", nlp.variable_count)
    z = ca.vertcat(x * ca.DM(nlp.variable_size.tolist()) + ca.DM(nlp.origin), 0)
    rows, variables, factors = nlp.assembly.linear
    blocks = nlp.assembly.blocks
    shares = ca.vertcat(
        z[variables.tolist(), 0] * ca.DM(factors.tolist()),
        *(ca.vec(_shares(block, z, nlp.shared)) for block in blocks),
    )
    places = np.concatenate([rows, *(block.rows.ravel() for block in blocks)]) % (nlp.row_count + 2)
    summing = ca.Sparsity(
        nlp.row_count + 2, len(places), list(range(len(places) + 1)), places.tolist()
    )
    sums = ca.densify(ca.DM(summing, 1) @ shares)[:-1] * ca.DM(nlp.row_scale.tolist())
    return {"x": x, "f": sums[-1], "g": sums[:-1]}


def _shares(block: Block | StepBlock, z: ca.SX, shared: np.ndarray) -> ca.SX:
    kernel, count = block.kernel, len(block.variables)
    y = ca.reshape(z[block.variables.ravel().tolist(), 0], -1, count)
    if isinstance(block, StepBlock):
        y = ca.reshape(_sparse(block.gather) @ y, kernel.input_size, -1)
    data = ca.reshape(ca.DM(block.data.ravel().tolist()), *block.data.shape[::-1])
    values = kernel.functions["values"].map(len(block.data))(y, data, shared)
    if isinstance(block, StepBlock):
        return _sparse(block.scatter).T @ ca.reshape(values, -1, count)
    return values


def _sparse(coefficients: np.ndarray) -> ca.DM:
    return ca.sparsify(ca.DM(coefficients.reshape(-1, coefficients.shape[2])))
