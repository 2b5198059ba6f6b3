"""The chain rule through constant matrices, for many steps at once."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array

_IN_CACHE = 50_000
"""Numbers in the dense matrices of the steps that are worked on together."""


class Sandwich:
    """Maps the nonzeros of matrices ``D[p]`` to those of the sum of ``left[p]' D[p] right[p]``.

    ``inner`` has the row and the column of each nonzero of ``D``. If it is ``symmetric``, both it
    and the sum are upper triangles.
    """

    def __init__(self, left: Array, inner: Array, right: Array, symmetric: bool) -> None:
        (points, height, rows), (_, width, columns) = left.shape, right.shape
        self._shape, self._inner, self._symmetric = (points, height, width), inner, symmetric
        self._left, self._right = left.reshape(-1, rows).T.copy(), right
        ones = self._spread(np.ones((1, points * inner.shape[1])))[0]
        pattern = np.abs(self._left) @ (ones @ np.abs(right)).reshape(-1, columns)
        self.entries = np.array(np.nonzero(np.triu(pattern) if symmetric else pattern))
        self._places = self.entries[0] * columns + self.entries[1]
        self._together = max(1, _IN_CACHE // (max(points * height, rows) * max(width, columns)))

        # The map is linear, and a small one is quicker as a single matrix.
        self._matrix: Array | None = None
        if inner.shape[1] * len(self._places) < 2 * height * columns * (width + rows):
            (i, j), (a, b) = inner[:, :, None], self.entries
            matrix = left[:, i, a] * right[:, j, b]
            if symmetric:
                matrix += (i != j) * left[:, j, a] * right[:, i, b]
            self._matrix = matrix.reshape(points * len(i), len(a))

    def __call__(self, nonzeros: Array, into: Array) -> None:
        """Both arrays have a row for each step."""
        if self._matrix is not None:
            np.dot(nonzeros, self._matrix, into)
            return
        for start in range(0, len(into), self._together):
            steps = slice(start, start + self._together)
            half = self._spread(nonzeros[steps]) @ self._right
            whole = self._left @ half.reshape(len(half), -1, half.shape[-1])
            whole.reshape(len(half), -1).take(self._places, 1, into[steps], "clip")

    def _spread(self, nonzeros: Array) -> Array:
        dense = np.zeros((len(nonzeros), *self._shape))
        (i, j), by_point = self._inner, nonzeros.reshape(*dense.shape[:2], self._inner.shape[1])
        dense[..., i, j] = by_point
        if self._symmetric:
            dense[..., j, i] = by_point
        return dense
