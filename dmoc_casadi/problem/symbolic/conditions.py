"""Comparisons as rows that must be zero, or at most zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.expressions import Comparison
from dmoc_casadi.problem.symbolic.symbols import Symbols
from dmoc_casadi.support.errors import InputError, Key

NO_SOURCE = -1
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Conditions:
    """Rows ``c(g, v, u, t, t_f, p)``, each meaning ``c == 0`` or ``c <= 0``.

    ``labels`` has each row in the user's words, and ``keys`` its place in the problem.
    ``sources`` numbers the row of `Model.written` that each one restates, or is `NO_SOURCE`.
    """

    function: ca.Function
    equality: np.ndarray
    labels: tuple[str, ...]
    keys: tuple[Key, ...]
    sources: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.labels)


class Row(NamedTuple):
    """One item of a comparison."""

    residual: ca.SX
    equality: bool
    label: str
    key: Key
    source: int = NO_SOURCE


def rows_of(comparison: Comparison, key: Key) -> list[Row]:
    """The items of a comparison, column by column."""
    residuals = ca.vertsplit(comparison.residual)
    items = [f" (item {index})" for index in range(len(residuals))] if len(residuals) > 1 else [""]
    return [
        Row(residual, comparison.equality, comparison.text + item, key)
        for residual, item in zip(residuals, items, strict=True)
    ]


def gather(name: str, rows: Sequence[Row], symbols: Symbols) -> Conditions:
    """The rows as one function."""
    equality = np.array([row.equality for row in rows], dtype=bool)
    equality.setflags(write=False)
    return Conditions(
        symbols.function(name, _column(rows)),
        equality,
        tuple(row.label for row in rows),
        tuple(row.key for row in rows),
        tuple(row.source for row in rows),
    )


def split(rows: list[Row], variables: ca.SX, symbols: Symbols) -> tuple[list[Row], list[Row]]:
    """The rows that depend on ``variables``, and those that do not."""
    if not rows:
        return [], []
    varies = ca.which_depends(symbols.stored(_column(rows)), variables, 1, True)
    return list(compress(rows, varies)), list(compress(rows, np.logical_not(varies)))


def _column(rows: Sequence[Row]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *(row.residual for row in rows))


def check_constant_rows(rows: Conditions, duration: float, parameters: np.ndarray) -> None:
    """Refuses a comparison that no motion can change, and that is false."""
    if not rows.size:
        return
    residuals = rows.function(0, 0, 0, 0, duration, parameters).full().ravel()
    holds = np.where(rows.equality, np.abs(residuals), residuals) <= _ROUNDING
    for index in np.flatnonzero(~holds)[:1]:
        raise InputError(
            f"'{rows.labels[index]}' is false, and holds no variable that could make it true",
            "correct its numbers, or remove it",
            rows.keys[index],
        )
