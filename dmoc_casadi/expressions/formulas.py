"""Formulas in all their forms (text, numbers, arrays, lists, functions), and their values."""

from __future__ import annotations

import math
import numbers
import re
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions import callables, limits
from dmoc_casadi.expressions.algebra import describe
from dmoc_casadi.expressions.evaluator import FREE, Evaluator
from dmoc_casadi.expressions.infinity import holds_infinity, misplaced
from dmoc_casadi.expressions.parser import Node, parse
from dmoc_casadi.expressions.scope import Names, Scope
from dmoc_casadi.expressions.tokens import numeral

Formula: TypeAlias = str | float | NDArray[Any] | Sequence["Formula"] | Callable[[Names], Any]
"""Text, a number, an array, a list of formulas (its items or rows), or a function of the names."""


def evaluate(formula: Formula, scope: Scope, infinite: bool = False) -> ca.SX:
    """The formula's value: dense, and a column if it is a vector.

    Unless ``infinite`` is true, it may hold no infinity, be it its own or a definition's.
    """
    value = _evaluate(formula, scope, None, infinite)
    if not infinite and scope.met_infinity and holds_infinity(value):
        names = (name for name in sorted(names_in(formula)) if scope.resolve(name) is not None)
        raise misplaced(next((name for name in names if holds_infinity(scope.resolve(name))), ""))
    return value


def evaluate_value(
    formula: Formula, scope: Scope, identity: ca.SX
) -> tuple[ca.SX, NDArray[np.bool_]]:
    """A value in the group of ``identity``, and a mask of its items that were written ``free``.

    Those items hold the numbers of ``identity``. It is for the caller to refuse an infinity.
    """
    identity = ca.densify(ca.SX(identity))
    value = _evaluate(formula, scope, identity, infinite=True)
    free = np.array([ca.is_equal(item, FREE) for item in ca.vertsplit(ca.vec(value))])
    if value.is_scalar() and free.all():
        return identity, np.ones(identity.shape, dtype=bool)
    if free.any() and value.shape != identity.shape:
        raise InputError(f"the value is {describe(value)}", f"give {describe(identity)}")
    for item in np.flatnonzero(free).tolist():
        value[item] = identity[item]
    return value, free.reshape(value.shape, order="F")


def number(formula: Formula) -> float:
    """The value of a constant scalar, such as ``"1e3"`` or ``"18 deg"``."""
    plain = _plain_number(formula)
    if plain is not None:
        return plain
    value = evaluate(formula, Scope())
    if not (value.is_scalar() and value.is_constant()):
        found = describe(value) if value.is_constant() else "a symbol"
        raise InputError(f"expected a number, not {found}", "give one number")
    return float(value)


def names_in(formula: Formula) -> set[str]:
    """The names that a formula looks up, built-in constants included. Functions are not run."""
    names, pending = set(), [_Reader(None, infinite=True).tree(formula)]
    while pending:
        node = pending.pop()
        pending.extend(node.children)
        if node.kind == "name":
            names.add(re.sub(r"(\.T)+$", "", node.value))
    return names


def _evaluate(formula: Formula, scope: Scope, identity: ca.SX | None, infinite: bool) -> ca.SX:
    reader, evaluator = _Reader(scope, infinite), Evaluator(scope, identity, infinite)
    try:
        value = evaluator.value(reader.tree(formula), may_be_free=identity is not None)
    except RecursionError:
        raise InputError("the definitions are nested too deeply", "merge some of them") from None
    # Measuring walks every definition used. Only a graph that outgrows its text needs it.
    if evaluator.operations > reader.characters and not value.is_constant():
        limits.check_operations(ca.n_nodes(value))
    return ca.SX(value)  # a copy, so that callers cannot alter the scope's own values


def _plain_number(formula: object) -> float | None:
    """The value of a finite number or numeral, and None for anything else."""
    value = numeral(formula) if isinstance(formula, str) else formula
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return float(value) if math.isfinite(value) else None
        except OverflowError:
            raise InputError("the number is too large", "keep it below 1e308") from None
    return None


class _Reader:
    """Turns any formula into one tree, within the limits. Without a scope it skips functions."""

    def __init__(self, scope: Scope | None, infinite: bool) -> None:
        self.scope, self.infinite = scope, infinite
        self.characters = self.items = 0
        self.ran_function = False

    def tree(self, formula: Any, depth: int = 0) -> Node:
        limits.check_nesting(depth)
        if isinstance(formula, np.ndarray):
            limits.check_items(formula.size)
            formula = formula.tolist()
        if isinstance(formula, list | tuple):
            return self._list([self.tree(item, depth + 1) for item in formula])
        if callable(formula):
            return self._function(formula, depth)
        self.items += 1
        limits.check_items(self.items)
        if (plain := _plain_number(formula)) is not None:
            return Node("literal", plain)
        if isinstance(formula, str):
            self.characters += len(formula)
            limits.check_length(self.characters)
            return parse(formula)
        if isinstance(formula, float | np.floating):  # not a plain number, so infinite or NaN
            if math.isnan(formula) and not self.ran_function:
                raise InputError(f"{formula} is not a finite number", "give a finite one")
            formula = ca.DM(float(formula))
        graph = _graph(formula)
        if callables.infinities_in(graph):
            if not self.infinite:
                raise misplaced()
            if self.scope is not None:
                self.scope.met_infinity = True
        return Node("literal", graph)

    def _function(self, function: Callable[[Names], Any], depth: int) -> Node:
        if self.scope is None:
            return Node("literal", 0.0)
        self.ran_function = True
        return self.tree(callables.call(function, self.scope), depth + 1)

    @staticmethod
    def _list(items: list[Node]) -> Node:
        if not items:
            raise InputError("the list is empty", "give it at least one item")
        if all(item.kind == "literal" and isinstance(item.value, float) for item in items):
            return Node("literal", ca.DM([item.value for item in items]))  # one call, not one each
        return Node("list", None, tuple(items))


def _graph(value: object) -> ca.SX:
    """A CasADi value, or the error for whatever else is left."""
    if isinstance(value, ca.MX):
        raise InputError("a casadi.MX cannot be used in a formula", "use SX operations")
    if not isinstance(value, ca.SX | ca.DM):
        fix = "write a number, an expression or a list of them"
        raise InputError(
            f"expected a formula, not {'nothing' if value is None else reprlib.repr(value)}",
            f"{fix}; a Python function must return one" if value is None else fix,
        )
    if value.is_empty():
        raise InputError("the value has no items", "give it at least one")
    limits.check_items(value.numel())
    return ca.densify(ca.SX(value))
