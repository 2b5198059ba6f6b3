"""A vector made of named parts."""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.numerics import Array, Matrix


class Stack:
    """Symbols by name, their column, and the way between its numbers and named arrays."""

    def __init__(self, **sizes: int) -> None:
        self._symbols = {name: ca.SX.sym(name, int(size)) for name, size in sizes.items()}
        self.column = self.join(**self._symbols)
        self.size: int = self.column.numel()
        ends = np.cumsum(list(sizes.values()))
        self.slices = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }

    def __getitem__(self, name: str) -> Matrix:
        return self._symbols[name]

    def join(self, **parts: Matrix) -> Matrix:
        """A column with these expressions in place of some symbols. An absent part stays empty."""
        chosen = (
            parts.get(name, own) if own.numel() else own for name, own in self._symbols.items()
        )
        return ca.densify(ca.vertcat(*chosen))

    def pack(self, rows: int, **parts: ArrayLike) -> Array:
        """Numbers, one row each; what is not given is zero."""
        table = np.zeros((rows, self.size))
        for name, values in parts.items():
            if self[name].numel():
                table[:, self.slices[name]] = values
        return table

    def part(self, table: Array, name: str) -> Array:
        return table[..., self.slices[name]]
