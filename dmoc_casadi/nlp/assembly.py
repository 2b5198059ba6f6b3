"""Builds a sparse NLP from kernels and constant linear maps.

The rows are ``A z + W phi(V z)``, where ``phi`` is the kernels side by side. So the Jacobian is
``A + W phi' V`` and the Hessian ``V' phi'' V``: nothing large is ever differentiated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.arrays import Array
from dmoc_casadi.cores import usable_cores
from dmoc_casadi.groups.base import Matrix
from dmoc_casadi.nlp.kernel import Kernel

ABSENT = -1
"""An index of a variable or a row that is not there."""
_UNROLLED = 200
_MOST_THREADS = 8
_WORTH_A_THREAD = 150_000
"""Instructions that take clearly longer than starting one does."""


class NlpFunctions(NamedTuple):
    """What IPOPT evaluates, in scaled variables.

    The parameter vector holds the kernels' shared numbers, then the size of each variable, of
    each row, and of the cost.
    """

    nlp: ca.Function
    grad_f: ca.Function
    jac_g: ca.Function
    hess_lag: ca.Function


class Triplets:
    """The entries of a constant sparse matrix. Repeated ones add up."""

    def __init__(self) -> None:
        self._parts: list[list[Array]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        rows, columns, values = np.broadcast_arrays(rows, columns, values)
        kept = (rows != ABSENT) & (columns != ABSENT) & (np.abs(values) > 1e-14)
        self._parts.append([rows[kept], columns[kept], values[kept]])

    def matrix(self, height: int, width: int) -> Matrix:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        places, entry = np.unique(columns * height + rows, return_inverse=True)
        starts = np.searchsorted(places, np.arange(width + 1) * height)
        sparsity = ca.Sparsity(height, width, starts.tolist(), (places % max(height, 1)).tolist())
        return ca.DM(sparsity, ca.DM(np.bincount(entry, values, len(places)).tolist()))


@dataclass(frozen=True)
class Block:
    """One kernel, used once for each row of ``data``."""

    assembly: Assembly
    kernel: Kernel
    data: Array
    first_input: int
    first_output: int

    def read(self, slot: str, variables: Array, factor: ArrayLike = 1.0) -> None:
        """Adds ``factor`` times the variables, one row a use, to an input."""
        places = self._places(self.first_input, self.kernel.input_size, self.kernel.inputs[slot])
        self.assembly.gather.add(places, variables, _column(factor))

    def write(self, slot: str, rows: Array, factor: ArrayLike = 1.0) -> None:
        """Adds ``factor`` times an output to the rows."""
        places = self._places(self.first_output, self.kernel.output_size, self.kernel.outputs[slot])
        self.assembly.scatter.add(rows, places, _column(factor))

    def _places(self, first: int, stride: int, slot: range) -> Array:
        return np.asarray(first + stride * np.arange(len(self.data))[:, None] + np.array(slot, int))

    def evaluate(self, part: str, y: Matrix, shared: Matrix, *more: Matrix) -> Matrix:
        """The nonzeros of every use, in one column. ``more`` are the Hessian's weights."""
        count, kernel = len(self.data), self.kernel
        function = kernel.functions[part]
        if not function.nnz_out(0):
            return ca.MX(0, 1)
        arguments = [_part(y, self.first_input, kernel.input_size, count), self.constants, shared]
        if more:
            arguments += [_part(more[0], self.first_output, kernel.output_size, count), more[1]]
        if (
            workers := min(
                usable_cores(), _MOST_THREADS, count * kernel.work(part) // _WORTH_A_THREAD
            )
        ) > 1:
            return ca.vec(function.map(count, "thread", workers)(*arguments))
        is_shared = [False, False, True, False, True][: len(arguments)]
        return ca.vec(ca.densify(_mapped(function, count, is_shared)(*arguments)))

    @cached_property
    def constants(self) -> Matrix:
        return ca.MX(ca.reshape(ca.DM(self.data.ravel().tolist()), *self.data.shape[::-1]))


class Assembly:
    """Hands out variables and rows, and records what links them."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self.linear, self.gather, self.scatter = Triplets(), Triplets(), Triplets()
        self._blocks: list[Block] = []
        self._input_count = self._output_count = 0

    def variables(self, *shape: int) -> Array:
        self.variable_count += math.prod(shape)
        return np.arange(self.variable_count - math.prod(shape), self.variable_count).reshape(shape)

    def rows(self, *shape: int) -> Array:
        self.row_count += math.prod(shape)
        return np.arange(self.row_count - math.prod(shape), self.row_count).reshape(shape)

    def rows_where(self, wanted: Array) -> Array:
        rows = np.full(wanted.shape, ABSENT)
        rows[wanted] = self.rows(int(wanted.sum()))
        return rows

    def block(self, kernel: Kernel, data: Array) -> Block:
        self._blocks.append(Block(self, kernel, data, self._input_count, self._output_count))
        self._input_count += len(data) * kernel.input_size
        self._output_count += len(data) * kernel.output_size
        return self._blocks[-1]

    @property
    def kernels(self) -> set[Kernel]:
        return {block.kernel for block in self._blocks}

    def build(self, shared_size: int) -> NlpFunctions:
        variables, rows, blocks = self.variable_count, self.row_count, self._blocks
        x, p = ca.MX.sym("x", variables), ca.MX.sym("p", shared_size + variables + rows + 1)
        sigma, multipliers = ca.MX.sym("sigma"), ca.MX.sym("lambda", rows)
        cuts = np.cumsum([0, shared_size, variables, rows, 1]).tolist()
        shared, variable_size, row_size, cost_size = ca.vertsplit(p, cuts)
        linear = ca.MX(self.linear.matrix(rows, variables))
        gather, gather_back = _both_ways(self.gather.matrix(self._input_count, variables))
        scatter, scatter_back = _both_ways(self.scatter.matrix(rows, self._output_count))
        z = x * variable_size
        y = _times(gather, z)

        def stacked(part: str, *more: Matrix) -> Matrix:
            results = (b.evaluate(part, y, shared, *more) for b in blocks)
            return ca.vertcat(*results)

        def diagonal(part: str, *more: Matrix) -> Matrix:
            patterns = [
                ca.kron(ca.Sparsity.diag(len(b.data)), b.kernel.patterns[part]) for b in blocks
            ]
            return ca.sparsity_cast(stacked(part, *more), ca.diagcat(*patterns))

        cost = ca.densify(ca.sum1(stacked("cost"))) / cost_size
        values = ca.mac(scatter, stacked("values"), _times(linear, z)) / row_size
        slopes = [
            b.evaluate("gradient", y, shared)
            if b.kernel.functions["cost"].nnz_out(0)
            else ca.MX(len(b.data) * b.kernel.input_size, 1)
            for b in blocks
        ]
        gradient = _times(gather_back, ca.vertcat(*slopes)) * variable_size / cost_size
        jacobian = linear + scatter @ (diagonal("jacobian") @ gather)
        jacobian = ca.diag(1 / row_size) @ jacobian @ ca.diag(variable_size)
        weights = _times(scatter_back, multipliers / row_size)
        curvature = diagonal("hessian", weights, sigma / cost_size)
        hessian = ca.triu(gather_back @ (curvature @ gather))
        hessian = ca.diag(variable_size) @ hessian @ ca.diag(variable_size)
        # IPOPT never reads the first output of the two derivatives, so it is left empty.
        return NlpFunctions(
            ca.Function("nlp", [x, p], [cost, values], ["x", "p"], ["f", "g"]),
            ca.Function("nlp_grad_f", [x, p], [ca.MX(1, 1), gradient]),
            ca.Function("nlp_jac_g", [x, p], [ca.MX(rows, 1), jacobian]),
            ca.Function("nlp_hess_l", [x, p, sigma, multipliers], [hessian]),
        )


def _both_ways(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """A constant and its transpose; CasADi would otherwise transpose it at every evaluation."""
    return ca.MX(matrix), ca.MX(matrix.T)


def _times(matrix: Matrix, column: Matrix) -> Matrix:
    """Into a dense column, which spares CasADi working out the product's sparsity."""
    return ca.mac(matrix, column, ca.MX.zeros(matrix.size1()))


def _mapped(function: ca.Function, count: int, is_shared: list[bool]) -> ca.Function:
    """CasADi takes time by the use to make a map, so a long one is made of short ones."""
    if count > 100 and function.is_a("SXFunction") and function.n_instructions() < _UNROLLED:
        # A call costs more than a small function does, so one call makes several uses.
        together = next(n for n in range(10, 0, -1) if count % n == 0)
        function, count = function.map(together, is_shared, [False]).expand(), count // together
    inner = next(n for n in range(math.isqrt(count), 0, -1) if count % n == 0)
    for length in (inner, count // inner) if count > 100 else (count,):
        if length > 1:
            function = function.map(length, is_shared, [False])
    return function


def _part(column: Matrix, first: int, size: int, count: int) -> Matrix:
    if not size:
        return ca.MX(0, count)
    return ca.reshape(column[first : first + size * count], size, count)


def _column(factor: ArrayLike) -> Array:
    return np.reshape(factor, (-1, 1))
