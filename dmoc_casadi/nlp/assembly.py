"""The statement of a sparse NLP: its variables and rows, and the blocks that link them."""

from __future__ import annotations

import math

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.nlp.blocks import ABSENT, Block, StepBlock
from dmoc_casadi.nlp.kernel import Kernel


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
