"""Infinity, which a formula may hold only as a limit, and the finite number that stands for it."""

from __future__ import annotations

import math

import casadi as ca

from dmoc_casadi.support.errors import InputError, Key

STAND_IN = 1e30
"""What the solver sees in place of an infinity, so that a row without a limit is still a row."""
NO_LIMIT = 1e19
"""A bound of this size or more is no limit."""


def misplaced(source: str = "", key: Key = ()) -> InputError:
    """The error for an infinity that is no limit. ``source`` is the name that brought it in."""
    return InputError(
        f"this uses '{source}', which is infinite" if source else "inf is not a finite number",
        "give a finite number; inf can only lift a limit, in a constraint or as time.duration.max",
        key,
    )


def irregular_constants(value: ca.SX) -> list[float]:
    """The infinities and NaNs anywhere in a graph."""
    graph = ca.Function("graph", ca.symvar(value), [value])
    steps = (k for k in range(graph.n_instructions()) if graph.instruction_id(k) == ca.OP_CONST)
    return [c for c in map(graph.instruction_constant, steps) if not math.isfinite(c)]


def holds_infinity(value: ca.SX) -> bool:
    return any(map(math.isinf, irregular_constants(value)))


def with_stand_ins(value: ca.SX) -> ca.SX:
    """The graph with the stand-in for each infinity; the same object if it has none."""
    if not holds_infinity(value):
        return value
    changed: dict[int, ca.SX | None] = {}
    pending = value.nonzeros()
    while pending:  # no recursion: graphs are deep
        node = pending[-1]
        operands = [node.dep(index) for index in range(node.n_dep())]
        if waiting := [part for part in operands if part.element_hash() not in changed]:
            pending += waiting
        elif pending.pop().element_hash() not in changed:
            changed[node.element_hash()] = _rebuilt(node, operands, changed)
    return ca.SX(value.sparsity(), ca.vertcat(*_latest(value.nonzeros(), changed)))


def _rebuilt(node: ca.SX, operands: list[ca.SX], changed: dict[int, ca.SX | None]) -> ca.SX | None:
    """The node on its new operands, or None if there is no infinity under it."""
    if node.is_constant() and math.isinf(float(node)):
        return ca.SX(math.copysign(STAND_IN, float(node)))
    if all(changed[part.element_hash()] is None for part in operands):
        return None
    if node.is_op(ca.OP_CALL):
        raise misplaced()
    build = ca.SX.unary if len(operands) == 1 else ca.SX.binary
    return build(node.op(), *_latest(operands, changed))


def _latest(nodes: list[ca.SX], changed: dict[int, ca.SX | None]) -> list[ca.SX]:
    return [node if (new := changed[node.element_hash()]) is None else new for node in nodes]
