"""Reads a CasADi graph: its operations, the terms of a sum, and a range that it cannot leave."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

_LINEAR = {ca.OP_ADD: (1, 1), ca.OP_SUB: (1, -1), ca.OP_NEG: (-1,), ca.OP_TWICE: (2,)}
Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)
_RISING = ("exp", "expm1", "log", "log1p", "tanh", "sinh", "atan", "erf", "fmin", "fmax")
_TRUTHS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR)


class Term(NamedTuple):
    """``weight * factor``."""

    weight: ca.SX
    factor: ca.SX


def count_operations(expression: ca.SX, kinds: Collection[int]) -> int:
    """How many of the graph's operations are of these kinds."""
    graph = ca.Function("graph", ca.symvar(expression), [expression])
    return sum(graph.instruction_id(step) in kinds for step in range(graph.n_instructions()))


def terms_of(expression: ca.SX, variables: ca.SX) -> list[Term]:
    """A scalar as a sum, from left to right, with weights that are free of ``variables``.

    Equal factors make one term.
    """
    root = ca.cse(expression)
    weights = {root.element_hash(): ca.SX(1)}
    terms = []
    for node, parts in reversed(_parts_first(root, variables)):
        weight = weights[node.element_hash()]
        if not parts:
            terms.append(Term(weight, node))
        for part in parts:
            key = part.factor.element_hash()
            weights[key] = weights.get(key, 0) + weight * part.weight
    return terms[::-1]


def total(terms: Iterable[Term]) -> ca.SX:
    """The sum of the terms."""
    return sum((term.weight * term.factor for term in terms), ca.SX(0))


def _parts_first(root: ca.SX, variables: ca.SX) -> list[tuple[ca.SX, list[Term]]]:
    """Each node of the sum once, after its parts. No recursion: a sum may be thousands long."""
    order, seen = [], set()
    pending: list[tuple[ca.SX, list[Term] | None]] = [(root, None)]
    while pending:
        node, parts = pending.pop()
        if parts is not None:
            order.append((node, parts))
        elif node.element_hash() not in seen:
            seen.add(node.element_hash())
            parts = _parts(node, variables)
            pending += [(node, parts), *((part.factor, None) for part in reversed(parts))]
    return order


def _parts(node: ca.SX, variables: ca.SX) -> list[Term]:
    if node.op() in _LINEAR:
        return [Term(ca.SX(weight), node.dep(i)) for i, weight in enumerate(_LINEAR[node.op()])]
    if node.is_op(ca.OP_IF_ELSE_ZERO) and not ca.depends_on(node.dep(0), variables):
        return [Term(ca.if_else(node.dep(0), 1, 0), node.dep(1))]
    if node.op() in (ca.OP_MUL, ca.OP_DIV):
        left, right = node.dep(0), node.dep(1)
        varies = ca.depends_on(left, variables), ca.depends_on(right, variables)
        if varies == (True, False):
            return [Term(right if node.op() == ca.OP_MUL else 1 / right, left)]
        if varies == (False, True) and node.op() == ca.OP_MUL:
            return [Term(left, right)]
    return []


def enclosure(expression: ca.SX, symbols: ca.SX, ranges: Sequence[Interval]) -> Interval:
    """The range of a scalar while ``symbols`` keep to ``ranges``; other symbols are unbounded."""
    inputs = ca.symvar(expression)
    known = dict(zip((s.element_hash() for s in symbols.nonzeros()), ranges, strict=True))
    graph = ca.Function("graph", inputs, [ca.densify(expression)])
    return enclosures(graph, [[known.get(each.element_hash(), ANYTHING)] for each in inputs])[0]


@np.errstate(all="ignore")
def enclosures(graph: ca.Function, ranges: Sequence[Sequence[Interval]]) -> list[Interval]:
    """The range of each nonzero of a function's one output, from those of its inputs' items."""
    work: dict[int, Interval] = {}
    found = [ANYTHING] * graph.nnz_out(0)
    for step in range(graph.n_instructions()):
        operation, operands = graph.instruction_id(step), graph.instruction_input(step)
        if operation == ca.OP_OUTPUT:
            found[graph.instruction_output(step)[1]] = work[operands[0]]
            continue
        if operation == ca.OP_INPUT:
            result = ranges[operands[0]][operands[1]]
        elif operation == ca.OP_CONST:
            result = (graph.instruction_constant(step),) * 2
        elif operation in _RULES:
            result = _RULES[operation](*(work[operand] for operand in operands))
        else:
            result = ANYTHING
        is_range = result[0] <= result[1]  # false for NaN
        work |= dict.fromkeys(graph.instruction_output(step), result if is_range else ANYTHING)
    return found


def _rising(function: Callable[..., float], *operands: Interval) -> Interval:
    """Of a function that rises with each of its arguments."""
    low, high = (float(function(*ends)) for ends in zip(*operands, strict=True))
    return low, high


def _negative(x: Interval) -> Interval:
    return -x[1], -x[0]


def _size(x: Interval) -> Interval:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _product(x: Interval, y: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in x for b in y]
    return min(corners), max(corners)


def _inverse(x: Interval) -> Interval:
    if x[0] == 0 < x[1]:
        return 1 / x[1], math.inf
    return ANYTHING if x[0] <= 0 <= x[1] else (1 / x[1], 1 / x[0])


def _power(base: Interval, exponent: Interval) -> Interval:
    if base[0] < 0:
        return ANYTHING
    corners = np.power.outer(np.abs(base), exponent)
    return float(corners.min()), float(corners.max())


def _sine(x: Interval) -> Interval:
    def reaches(angle: float) -> bool:
        return bool(np.ceil((x[0] - angle) / math.tau) <= (x[1] - angle) / math.tau)

    ends = np.sin(x)
    return -1.0 if reaches(-math.pi / 2) else ends.min(), 1.0 if reaches(
        math.pi / 2
    ) else ends.max()


_RULES: dict[int, Callable[..., Interval]] = {
    **{getattr(ca, f"OP_{name.upper()}"): partial(_rising, getattr(ca, name)) for name in _RISING},
    **dict.fromkeys(_TRUTHS, lambda *_: (0.0, 1.0)),
    ca.OP_ADD: partial(_rising, np.add),
    ca.OP_SUB: lambda x, y: _rising(np.add, x, _negative(y)),
    ca.OP_NEG: _negative,
    ca.OP_TWICE: partial(_product, (2.0, 2.0)),
    ca.OP_MUL: _product,
    ca.OP_INV: _inverse,
    ca.OP_DIV: lambda x, y: _product(x, _inverse(y)),
    ca.OP_FABS: _size,
    ca.OP_SQ: lambda x: _rising(np.square, _size(x)),
    ca.OP_SQRT: lambda x: _rising(np.sqrt, (max(x[0], 0.0), x[1])),
    ca.OP_HYPOT: lambda x, y: _rising(np.hypot, _size(x), _size(y)),
    ca.OP_COSH: lambda x: _rising(np.cosh, _size(x)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SIN: _sine,
    ca.OP_COS: lambda x: _sine((x[0] + math.pi / 2, x[1] + math.pi / 2)),
    ca.OP_IF_ELSE_ZERO: lambda _, x: (min(x[0], 0.0), max(x[1], 0.0)),
}
