"""Reads the structure of a CasADi graph: its operations, and the terms of a sum."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import casadi as ca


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


_LINEAR = {ca.OP_ADD: (1, 1), ca.OP_SUB: (1, -1), ca.OP_NEG: (-1,), ca.OP_TWICE: (2,)}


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
