"""The statement of a sparse NLP: its variables and rows, and the uses of kernels that link them."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.numerics.arrays import Array
from dmoc_casadi.numerics.nlp.kernel import Kernel, Task, repeated
from dmoc_casadi.numerics.nlp.sparse_products import Products, Terms, chain_rule

ABSENT = -1
"""An index of a variable or a row that is not there."""
COST = -2
"""The index of the row that holds the cost."""


class Block:
    """A kernel that is used once for each row of ``data``, directly on variables and rows."""

    def __init__(self, kernel: Kernel, data: Array) -> None:
        self.kernel, self.data = kernel, np.ascontiguousarray(data, float)
        self.variables = np.full((len(data), kernel.input_size), ABSENT)
        self.rows = np.full((len(data), kernel.output_size), ABSENT)

    def read(self, slot: str, variables: Array) -> None:
        self.variables[:, self.kernel.inputs[slot]] = variables

    def write(self, slot: str, rows: ArrayLike) -> None:
        self.rows[:, self.kernel.outputs[slot]] = rows

    def entries(self, part: str) -> Array:
        """Two rows of positions in `rows` and `variables`, or for the Hessian in `variables`."""
        return self.kernel.entries[part]

    def feed(self, z: Array) -> tuple[Array, list[Task]]:
        """The kernel's inputs, and the tasks that fill them from the values of `variables`."""
        return z, []

    def tasks(self, part: str, y: Array, shared: Array, weights: Array, into: Array) -> list[Task]:
        """They fill ``into`` with the shares in `rows`, or with the `entries` of a derivative.

        Only the Hessian reads ``weights``, the multipliers of `rows`.
        """
        return repeated(self.kernel, part, y, self.data, shared, weights, into)


class StepBlock:
    """A kernel that is used at the same points of many steps; ``data`` has an axis for each.

    Its inputs are sums of a step's variables, and a step's rows are sums of its outputs, with the
    same coefficients in every step. So the chain rule is a pair of small dense products. The
    methods that `Block` has too mean the same.
    """

    def __init__(self, kernel: Kernel, data: Array) -> None:
        self.kernel, (steps, self._points, _) = kernel, data.shape
        self.data = np.ascontiguousarray(data, float).reshape(steps * self._points, -1)
        self.variables, self.rows = np.empty((2, steps, 0), int)
        self.gather = np.zeros((self._points, kernel.input_size, 0))
        self.scatter = np.zeros((self._points, kernel.output_size, 0))
        self._chain_rules: dict[str, Terms | Products] = {}

    def take_variables(self, variables: Array) -> Array:
        """Takes on some variables of each step, and returns their positions for `read`."""
        self.variables, self.gather, positions = _widened(self.variables, self.gather, variables)
        return positions

    def take_rows(self, rows: Array) -> Array:
        """Takes on some rows of each step, and returns their positions for `write`."""
        self.rows, self.scatter, positions = _widened(self.rows, self.scatter, rows)
        return positions

    def read(
        self, slot: str, positions: Array, weights: ArrayLike = 1.0, items: Array | None = None
    ) -> None:
        """Adds ``weights[p, j]`` times the variables ``positions[j]`` to an input at point ``p``,
        or to some of its ``items``."""
        _add(self.gather, self.kernel.inputs[slot], items, positions, weights)

    def write(
        self, slot: str, positions: Array, weights: ArrayLike = 1.0, items: Array | None = None
    ) -> None:
        """Adds ``weights[p, j]`` times an output at point ``p`` to the rows ``positions[j]``."""
        _add(self.scatter, self.kernel.outputs[slot], items, positions, weights)

    def entries(self, part: str) -> Array:
        left = self.gather if part == "hessian" else self.scatter
        if part not in self._chain_rules:
            self._chain_rules[part] = chain_rule(
                left, self.kernel.entries[part], self.gather, symmetric=part == "hessian"
            )
        return self._chain_rules[part].entries

    def feed(self, z: Array) -> tuple[Array, list[Task]]:
        return self._at_points(z, self.gather)

    def tasks(self, part: str, y: Array, shared: Array, weights: Array, into: Array) -> list[Task]:
        found = np.zeros((len(y), self.kernel.functions[part].nnz_out(0)))
        by_step = found.reshape(len(into), self._points * found.shape[1])
        tasks: list[Task] = []
        if part == "hessian":
            weights, tasks = self._at_points(weights, self.scatter)
        tasks += repeated(self.kernel, part, y, self.data, shared, weights, found)
        if part == "values":
            return [*tasks, partial(np.dot, by_step, _flat(self.scatter), into)]
        return [*tasks, partial(self._chain_rules[part], by_step, into)]

    def _at_points(self, by_step: Array, coefficients: Array) -> tuple[Array, list[Task]]:
        sums = np.zeros((len(self.data), coefficients.shape[1]))
        matrix = _flat(coefficients).T.copy()
        return sums, [partial(np.dot, by_step, matrix, sums.reshape(len(by_step), -1))]


def _flat(coefficients: Array) -> Array:
    return coefficients.reshape(-1, coefficients.shape[2])


def _widened(indices: Array, coefficients: Array, more: Array) -> tuple[Array, Array, Array]:
    count = more[0].size
    return (
        np.concatenate([indices, more.reshape(len(more), count)], axis=1),
        np.concatenate([coefficients, np.zeros((*coefficients.shape[:2], count))], axis=2),
        indices.shape[1] + np.arange(count).reshape(more.shape[1:]),
    )


def _add(
    coefficients: Array, slot: Array, items: Array | None, positions: Array, weights: ArrayLike
) -> None:
    # A basis that vanishes at a point leaves only rounding there, which must not fill the pattern.
    kept = np.where(np.abs(weights) > 1e-14, weights, 0.0)
    places = slot if items is None else slot[items]
    coefficients[:, places, np.atleast_2d(positions)] += kept[..., None]


class Assembly:
    """Each row, the cost too, is a sum of linear terms and of the blocks' shares."""

    def __init__(self) -> None:
        self.variable_count = self.row_count = 0
        self.blocks: list[Block | StepBlock] = []
        self._linear: list[list[Array]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]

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

    def add_linear(self, rows: Array, variables: Array, factor: float = 1.0) -> None:
        """Adds ``factor`` times each variable to the row in the same place."""
        kept = (rows != ABSENT) & (variables != ABSENT)
        self._linear.append([rows[kept], variables[kept], np.full(np.count_nonzero(kept), factor)])

    @property
    def linear(self) -> list[Array]:
        """The row, the variable and the factor of each linear term."""
        return [np.concatenate(part) for part in zip(*self._linear, strict=True)]

    def block(self, kernel: Kernel, data: Array) -> Block:
        self.blocks.append(block := Block(kernel, data))
        return block

    def step_block(self, kernel: Kernel, data: Array) -> StepBlock:
        self.blocks.append(block := StepBlock(kernel, data))
        return block

    @property
    def kernels(self) -> set[Kernel]:
        return {block.kernel for block in self.blocks}
