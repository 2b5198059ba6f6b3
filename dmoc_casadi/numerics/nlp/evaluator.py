"""The rows, the cost and their derivatives at a point, summed from the shares of the blocks.

Nothing large is ever differentiated. Where each share belongs is worked out once, so an
evaluation is the kernels, the chain rule inside each step, and one weighted count.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.arrays import Array
from dmoc_casadi.numerics.nlp.assembly import ABSENT, COST, Assembly, Block, StepBlock
from dmoc_casadi.numerics.nlp.kernel import Task


class Evaluator:
    """An NLP in scaled variables, rows and cost. Call `prepare` first, and then `move_to`.

    Its vectors end in spare items, which the indices `COST` and `ABSENT` reach.
    """

    def __init__(self, assembly: Assembly, shared_size: int) -> None:
        self.assembly, blocks = assembly, assembly.blocks
        self.variable_count, self.row_count = assembly.variable_count, assembly.row_count
        self.shared, self._z = np.zeros(shared_size), np.zeros(self.variable_count + 1)
        self._multipliers = np.zeros(self.row_count + 2)
        self._point, self._known = b"", dict[str, Array]()

        rows, variables, self._factors = assembly.linear
        self._reads = _Lists([*(block.variables for block in blocks), variables])
        self._writes = _Lists([*(block.rows for block in blocks), rows])
        self._row_of_share = self._writes.indices % (self.row_count + 2)
        self._weights = _Lists([block.rows for block in blocks])
        self._jacobian, self._hessian = self._jacobian_sum(rows, variables), self._hessian_sum()
        self._jacobian.shares.tables[-1][:] = self._factors
        self.jacobian_pattern, self.hessian_pattern = self._jacobian.pattern, self._hessian.pattern

        shares = {
            "values": self._writes,
            "jacobian": self._jacobian.shares,
            "hessian": self._hessian.shares,
        }
        self._tasks: dict[str, list[Task]] = {part: [] for part in ("feed", *shares)}
        for i, block in enumerate(blocks):
            y, feeding = block.feed(self._reads.tables[i])
            self._tasks["feed"] += feeding
            for part, lists in shares.items():
                weights, into = self._weights.tables[i], lists.tables[i]
                self._tasks[part] += block.tasks(part, y, self.shared, weights, into)

    def _jacobian_sum(self, rows: Array, variables: Array) -> _SparseSum:
        places = [*self._places("jacobian"), (rows, variables)]
        return _SparseSum(places, self.row_count, self.variable_count)

    def _hessian_sum(self) -> _SparseSum:
        upper = [(np.minimum(*pair), np.maximum(*pair)) for pair in self._places("hessian")]
        return _SparseSum(upper, self.variable_count, self.variable_count)

    def _places(self, part: str) -> Iterator[tuple[Array, Array]]:
        for block in self.assembly.blocks:
            down, across = block.entries(part)
            rows = block.variables if part == "hessian" else block.rows
            yield rows.take(down, 1), block.variables.take(across, 1)

    def prepare(
        self,
        shared: Array,
        variable_size: Array,
        row_size: Array,
        cost: float,
        origin: Array | float = 0.0,
    ) -> None:
        """Sets the kernels' shared numbers, the size of each variable, row and the cost, and
        where the scaled variables are zero."""
        self.origin = origin
        self.shared[:], self.variable_size, self._point = shared, variable_size, b""
        self.row_scale = 1 / np.concatenate([row_size, [cost]])
        down, across = self._jacobian.places
        self._jacobian_scale = self.row_scale[down] * variable_size[across]
        down, across = self._hessian.places
        self._hessian_scale = variable_size[down] * variable_size[across]

    def move_to(self, x: Array) -> None:
        """IPOPT asks several things at each point, so what is found there is kept."""
        if (point := x.tobytes()) != self._point:
            self._point, self._known = point, {}
            np.multiply(x, self.variable_size, self._z[:-1])
            self._z[:-1] += self.origin
            self._reads.fill_from(self._z)
            self._run("feed")

    def cost(self) -> Array:
        return self._values()[-1:]

    def rows(self) -> Array:
        return self._values()[:-1]

    def gradient(self) -> Array:
        return self._slopes()[len(self._jacobian_scale) :] * (
            self.variable_size * self.row_scale[-1]
        )

    def jacobian(self) -> Array:
        """The nonzeros, in the order of `jacobian_pattern`."""
        return np.asarray(self._slopes()[: len(self._jacobian_scale)] * self._jacobian_scale)

    def hessian(self, cost_weight: float, multipliers: Array) -> Array:
        """The nonzeros of the Lagrangian's upper triangle, in the order of `hessian_pattern`."""
        self._multipliers[:COST], self._multipliers[COST] = multipliers, cost_weight
        self._multipliers[:-1] *= self.row_scale
        self._weights.fill_from(self._multipliers)
        self._run("hessian")
        return np.asarray(self._hessian.total()[: len(self._hessian_scale)] * self._hessian_scale)

    def free_gradients(self, rows: Array, held: Array) -> Array:
        """The gradients of some rows, projected on the null space of the ``held`` ones."""
        jacobian = ca.DM(self.jacobian_pattern, np.nan_to_num(self.jacobian()))
        others, wanted = jacobian[np.flatnonzero(held).tolist(), :], jacobian[rows.tolist(), :].T
        gram = others @ others.T + 1e-14 * ca.DM.eye(others.size1())
        for _ in range(2):  # the second pass mends what the normal equations lost
            wanted -= others.T @ ca.solve(gram, ca.densify(others @ wanted), "ldl")
        return np.where(rows[:, None] == ABSENT, 0, wanted.full().T)

    def shares_of(self, block: Block | StepBlock) -> Array:
        """What a block adds to each of its rows, unscaled."""
        self._values()
        return self._writes.tables[self.assembly.blocks.index(block)]

    def _values(self) -> Array:
        if "values" not in self._known:
            self._run("values")
            np.multiply(self._reads.tables[-1], self._factors, self._writes.tables[-1])
            sums = np.bincount(self._row_of_share, self._writes.numbers, self.row_count + 2)
            self._known["values"] = sums[:-1] * self.row_scale
        return self._known["values"]

    def _slopes(self) -> Array:
        if "slopes" not in self._known:
            self._run("jacobian")
            self._known["slopes"] = self._jacobian.total()
        return self._known["slopes"]

    def _run(self, part: str) -> None:
        for task in self._tasks[part]:
            task()


class _Lists:
    """Tables of indices laid end to end, and a number for each index."""

    def __init__(self, tables: Sequence[Array]) -> None:
        self.indices = np.concatenate([table.ravel() for table in tables])
        self.numbers = np.zeros(len(self.indices))
        self.tables, start = [], 0
        for table in tables:
            self.tables.append(self.numbers[start : start + table.size].reshape(table.shape))
            start += table.size

    def fill_from(self, vector: Array) -> None:
        vector.take(self.indices, None, self.numbers, "wrap")


class _SparseSum:
    """Adds up shares, each with a row and a column, into the nonzeros of a sparse matrix.

    The row `COST` follows them, dense.
    """

    def __init__(self, places: Sequence[tuple[Array, Array]], height: int, width: int) -> None:
        self.shares = _Lists([rows for rows, _ in places])
        rows, columns = self.shares.indices, np.concatenate([each.ravel() for _, each in places])
        present = columns != ABSENT
        inside, in_cost = (np.flatnonzero(present & kind) for kind in (rows >= 0, rows == COST))
        keys, entry = np.unique(columns[inside] * height + rows[inside], return_inverse=True)
        across, down = np.divmod(keys, max(height, 1))
        self.places, self._size = (down, across), len(keys) + width
        rows.fill(self._size)
        rows[inside], rows[in_cost] = entry, len(keys) + columns[in_cost]
        starts = np.searchsorted(across, np.arange(width + 1))
        self.pattern = ca.Sparsity(height, width, starts.tolist(), down.tolist())

    def total(self) -> Array:
        return np.bincount(self.shares.indices, self.shares.numbers, self._size + 1)[:-1]
