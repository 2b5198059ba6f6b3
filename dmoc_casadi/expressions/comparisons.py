"""Constraints: comparisons, in text or as CasADi graphs, turned into residuals."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions import callables, limits
from dmoc_casadi.expressions.evaluator import Evaluator
from dmoc_casadi.expressions.formulas import Formula, evaluate
from dmoc_casadi.expressions.infinity import with_stand_ins
from dmoc_casadi.expressions.parser import parse
from dmoc_casadi.expressions.scope import Scope

_NOT_A_COMPARISON = ("a constraint must be a comparison", "compare two sides with <=, >= or ==")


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
        yield from _parts(
            callables.call(formula, scope), scope, callables.label(formula), depth + 1
        )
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
