"""Constraints as their authors see them: something that varies, and its limit."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import casadi as ca

from dmoc_casadi.expressions import Comparison
from dmoc_casadi.expressions.interpreter import Evaluator
from dmoc_casadi.expressions.parser import parse
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.numerics import Array, along
from dmoc_casadi.problem import Conditions, Model
from dmoc_casadi.problem.symbolic.conditions import rows_of
from dmoc_casadi.problem.symbolic.symbols import first_used
from dmoc_casadi.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Sides:
    """One comparison, as ``subject <= limit``, ``subject >= limit`` or ``subject == limit``."""

    text: str
    subject: str
    relation: str
    controlled: bool
    """Whether it holds a control."""
    function: ca.Function

    def at(self, point: Point) -> tuple[Array, Array]:
        """The subject and the limit, with a row a point and a column an item."""
        (both,) = along(self.function, *point)
        return both[:, :, 0], both[:, :, 1]


def sides_in(model: Model, conditions: Conditions, skip: Collection[int] = ()) -> Iterator[Sides]:
    """Each comparison that has a row in ``conditions`` besides the rows ``skip``."""
    rows = enumerate(zip(conditions.keys, conditions.labels, strict=True))
    wanted = {place for row, place in rows if row not in skip}
    for key, comparisons in model.comparisons.items():
        for comparison in comparisons:
            if any((key, row.label) in wanted for row in rows_of(comparison, key)):
                yield _sides(model, comparison)


def _sides(model: Model, comparison: Comparison) -> Sides:
    symbols, zeros = model.symbols, ca.SX.zeros(comparison.residual.shape)
    subject, relation, value, limit = _as_written(model, comparison.text) or (
        f"{comparison.text}: excess",
        "<=",
        comparison.residual,
        zeros,
    )
    both = ca.horzcat(ca.vec(value) + zeros, ca.vec(limit) + zeros)
    return Sides(
        comparison.text,
        subject,
        "==" if comparison.equality else relation,
        first_used(both, symbols.controls) is not None,
        symbols.function("sides", both),
    )


def _as_written(model: Model, text: str) -> tuple[str, str, ca.SX, ca.SX] | None:
    """None for a comparison that a Python function made, whose text only names that function."""
    try:
        tree = parse(text)
        if tree.kind != "comparison":
            return None
        ((link, left, right),) = Evaluator(model.symbols).links(tree)
    except InputError:
        return None
    first, second = (text[side.start : side.end] for side in tree.children)
    relation, reverse = (">=", "<=") if link.value in (">=", ">") else ("<=", ">=")
    if first_used(right, model.symbols.variables) is None:
        return first, relation, left, right
    if first_used(left, model.symbols.variables) is None:
        return second, reverse, right, left
    return f"{first} - ({second})", relation, left - right, ca.SX(0)
