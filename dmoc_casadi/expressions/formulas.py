"""Formulas in all their forms (text, numbers, lists, functions) as values or comparisons."""

from __future__ import annotations

import math
import numbers
import re
import reprlib
import traceback
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from dmoc_casadi.expressions import size_limits as limits
from dmoc_casadi.expressions.functions import describe
from dmoc_casadi.expressions.infinity import (
    holds_infinity,
    irregular_constants,
    misplaced,
    with_stand_ins,
)
from dmoc_casadi.expressions.interpreter import FREE, Evaluator
from dmoc_casadi.expressions.parser import Node, numeral, parse
from dmoc_casadi.expressions.scope import Names, Scope
from dmoc_casadi.support.errors import InputError

Formula: TypeAlias = str | float | NDArray[Any] | Sequence["Formula"] | Callable[[Names], Any]
"""Text, a number, an array, a list of formulas (its items or rows), or a function of the names."""
_NOT_A_COMPARISON = ("a constraint must be a comparison", "compare two sides with <=, >= or ==")
_USE_CASADI = "use casadi functions on symbols, such as casadi.sin; math.sin and float() give NaN"
_NO_BRANCHES = (
    "a symbol has no truth value: use casadi.if_else, fmin and fmax for if, min and max, "
    "and write a <= x <= b as [a <= x, x <= b]"
)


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
        if infinities_in(graph):
            if not self.infinite:
                raise misplaced()
            if self.scope is not None:
                self.scope.met_infinity = True
        return Node("literal", graph)

    def _function(self, function: Callable[[Names], Any], depth: int) -> Node:
        if self.scope is None:
            return Node("literal", 0.0)
        self.ran_function = True
        return self.tree(call(function, self.scope), depth + 1)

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


class Comparison(NamedTuple):
    """``residual == 0`` if ``equality``, and otherwise ``residual <= 0``, item by item.

    Where ``residual`` holds the stand-in for an infinity, ``with_infinity`` holds that itself.
    """

    residual: ca.SX
    equality: bool
    text: str
    with_infinity: ca.SX | None = None

    @property
    def as_stated(self) -> ca.SX:
        return self.residual if self.with_infinity is None else self.with_infinity


def evaluate_comparisons(formula: Formula, scope: Scope) -> list[Comparison]:
    """One comparison for each link of a chain; a matrix is compared column after column."""
    parts = list(islice(_parts(formula, scope, "comparison", 0), limits.MAX_ITEMS + 1))
    limits.check_items(len(parts))
    limits.check_length(sum(len(part) for part, _ in parts if isinstance(part, str)))
    comparisons: list[Comparison] = []
    for part, text in parts:
        if isinstance(part, str):
            comparisons += _from_text(part, scope)
        elif isinstance(part, ca.SX):
            comparisons += _from_graph(evaluate(part, scope, infinite=True), text)
        else:
            raise InputError(*_NOT_A_COMPARISON)
    return [*map(_finite, comparisons)] if scope.met_infinity else comparisons


def _finite(comparison: Comparison) -> Comparison:
    residual = with_stand_ins(comparison.residual)
    if residual is comparison.residual:
        return comparison
    return comparison._replace(residual=residual, with_infinity=comparison.residual)


def _parts(formula: Any, scope: Scope, text: str, depth: int) -> Iterator[tuple[Any, str]]:
    """What lists hold and functions return, each with words that name it."""
    limits.check_nesting(depth)
    if isinstance(formula, np.ndarray):
        formula = formula.tolist()
    if isinstance(formula, list | tuple):
        for index, item in enumerate(formula):
            yield from _parts(item, scope, f"{text}[{index}]", depth + 1)
    elif callable(formula):
        yield from _parts(call(formula, scope), scope, label(formula), depth + 1)
    else:
        yield formula, text


def _from_text(source: str, scope: Scope) -> Iterator[Comparison]:
    tree = parse(source)
    if tree.kind != "comparison":
        raise tree.blame(InputError(*_NOT_A_COMPARISON))
    for link, left, right in Evaluator(scope, infinite=True).links(tree):
        if link.value == "!=":
            raise link.blame(InputError("'!=' cannot be a constraint", "use <=, >= or =="))
        residual = right - left if link.value in (">=", ">") else left - right
        text = " ".join(source[link.start : link.end].split())
        yield Comparison(ca.vec(residual), link.value == "==", text)


def _from_graph(truths: ca.SX, text: str) -> Iterator[Comparison]:
    residuals: dict[bool, list[ca.SX]] = {False: [], True: []}
    pending = ca.vertsplit(ca.vec(truths))[::-1]
    while pending:
        item = pending.pop()
        if item.op() == ca.OP_AND:
            pending += [item.dep(1), item.dep(0)]
        elif item.op() in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):  # CasADi stores a >= b as b <= a
            residuals[item.op() == ca.OP_EQ].append(item.dep(0) - item.dep(1))
        elif item.is_zero():
            raise InputError(f"the constraint {text} can never hold", "correct it, or remove it")
        elif not item.is_one():  # CasADi reduces what always holds, such as x**2 >= 0, to 1
            raise InputError(*_NOT_A_COMPARISON)
    for equality, rows in residuals.items():
        if rows:
            yield Comparison(ca.vertcat(*rows), equality, text)


def label(function: Callable[..., Any]) -> str:
    """A function's name, and where it was written."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    return f"{name} ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else name


def call(function: Callable[..., Any], scope: Scope) -> Any:
    """What the function returns for the scope's names."""
    try:
        return function(Names(scope))
    except InputError:
        raise
    except Exception as error:
        summary = traceback.format_exception_only(error)[-1].strip()
        fix = f"let it take one argument s, read names as s.theta, and {_USE_CASADI}"
        raise InputError(
            f"the function {label(function)} raised {summary}",
            _NO_BRANCHES if "truth value" in summary else fix,
        ) from error


def infinities_in(value: ca.SX) -> list[float]:
    """Checks every constant of a graph: ``float(symbol)`` silently leaves a NaN there."""
    constants = irregular_constants(value)
    if any(map(math.isnan, constants)):
        raise InputError("the formula holds a NaN", _USE_CASADI)
    return constants
