"""The chain rule through constant matrices, for many steps at once.

Both classes map the nonzeros of matrices ``D[p]`` to entries whose sum is that of
``left[p]' D[p] right[p]``. ``inner`` has the row and the column of each nonzero of ``D``, and
``entries`` those of each entry. If ``D`` is ``symmetric``, both stand for one triangle.
"""

from __future__ import annotations

import numpy as np

from dmoc_casadi.numerics.arrays import Array

_FEW_TERMS = 4.5
"""For each nonzero of ``D``. With more, dense products win, unless ``D`` is nearly empty."""
_TERM = 100
"""What one term costs, in multiplications inside a dense product."""
_IN_CACHE = 50_000
"""Numbers in the dense matrices of the steps that are worked on together."""


class Terms:
    """One entry for each product of a nonzero with a coefficient on either side."""

    def __init__(self, left: Array, inner: Array, right: Array, symmetric: bool) -> None:
        (i, j), (down, first), (across, second) = inner, _packed(left), _packed(right)
        a, b = np.broadcast_arrays(down[:, i, :, None], across[:, j, None, :])
        factors = first[:, i, :, None] * second[:, j, None, :]
        if symmetric:
            factors *= np.where((i == j)[:, None, None], a <= b, 1 + (a == b))
        kept = np.nonzero(factors)
        self.entries = np.array([a[kept], b[kept]])
        self._sources, self._factors = kept[0] * len(i) + kept[1], factors[kept]

    def __call__(self, nonzeros: Array, into: Array) -> None:
        """Both arrays have a row for each step."""
        nonzeros.take(self._sources, 1, into, "clip")
        into *= self._factors


class Products:
    """One entry for each nonzero of the sum, from two dense products a step."""

    def __init__(self, left: Array, inner: Array, right: Array, symmetric: bool) -> None:
        (points, height, rows), (_, width, columns) = left.shape, right.shape
        self._left, self._right = left.reshape(-1, rows).T.copy(), right
        (i, j), numbers = inner, np.arange(points * inner.shape[1]).reshape(points, -1)
        self._sources = np.zeros((points, height, width), int)
        self._present = np.zeros((points, height, width))
        for down, across in ((i, j), (j, i))[: 1 + symmetric]:
            self._sources[:, down, across], self._present[:, down, across] = numbers, 1
        pattern = np.abs(self._left) @ (self._present @ np.abs(right)).reshape(-1, columns)
        self.entries = np.array(np.nonzero(np.triu(pattern) if symmetric else pattern))
        self._places = self.entries[0] * columns + self.entries[1]
        self._together = max(1, _IN_CACHE // (max(points * height, rows) * max(width, columns)))

    def __call__(self, nonzeros: Array, into: Array) -> None:
        """Both arrays have a row for each step."""
        for start in range(0, len(into), self._together):
            steps = slice(start, start + self._together)
            dense = nonzeros[steps].take(self._sources, 1, None, "clip")
            dense *= self._present
            half = dense @ self._right
            whole = self._left @ half.reshape(len(half), -1, half.shape[-1])
            whole.reshape(len(half), -1).take(self._places, 1, into[steps], "clip")


def chain_rule(left: Array, inner: Array, right: Array, symmetric: bool) -> Terms | Products:
    down, across = (np.count_nonzero(side, axis=2) for side in (left, right))
    terms = down[:, inner[0]] * across[:, inner[1]]
    (points, height, rows), (_, width, columns) = left.shape, right.shape
    dense = points * height * columns * (width + rows)
    kind = Terms if terms.sum() <= max(_FEW_TERMS * terms.size, dense / _TERM) else Products
    return kind(left, inner, right, symmetric)


def _packed(matrices: Array) -> tuple[Array, Array]:
    """The columns and the values of each row's nonzeros, padded with zeros to one length."""
    longest = np.count_nonzero(matrices, axis=2).max(initial=0)
    columns = np.argsort(matrices == 0, axis=2, kind="stable")[:, :, :longest]
    return columns, np.take_along_axis(matrices, columns, axis=2)
