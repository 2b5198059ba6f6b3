"""Operators, lists and indices, with strict shapes: CasADi would repeat and transpose."""

from __future__ import annotations

import operator
from collections.abc import Sequence

import casadi as ca

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions.limits import check_items

_ARITHMETIC = {"+": ca.plus, "-": ca.minus, "*": ca.times, "/": ca.rdivide}
RELATIONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}


def describe(value: ca.SX) -> str:
    """A value's shape in words."""
    rows, columns = value.shape
    if columns == 1:
        return "a scalar" if rows == 1 else f"a vector of {rows}"
    return f"a {rows} × {columns} matrix"


def check_itemwise(action: str, *values: ca.SX) -> None:
    """Values combine item by item if all that are not scalars have one shape."""
    if len({value.shape for value in values} - {(1, 1)}) > 1:
        raise InputError(
            f"cannot {action} {' and '.join(map(describe, values))}: their shapes differ",
            "give them the same shape",
        )


def integer(value: ca.SX, role: str) -> int:
    """The whole number that a value must be."""
    if not (value.is_scalar() and value.is_constant() and float(value).is_integer()):
        raise InputError(f"{role} must be a fixed whole number", "write it out, as in 2")
    return int(float(value))


def combine(symbol: str, left: ca.SX, right: ca.SX) -> ca.SX:
    """``left symbol right`` for one of ``+ - * / @ ^``."""
    if symbol == "@":
        return _matrix_product(left, right)
    if symbol == "^":
        return _power(left, right)
    if left.shape != (1, 1) or right.shape != (1, 1):
        _check_shapes(symbol, left, right)
    return _ARITHMETIC[symbol](left, right)


def _check_shapes(symbol: str, left: ca.SX, right: ca.SX) -> None:
    pair = f"{describe(left)} and {describe(right)}"
    scalar = left.is_scalar() or right.is_scalar()
    if symbol == "*" and not scalar:
        raise InputError(
            f"'*' between {pair} is ambiguous",
            "use A @ b for the matrix product, dot(a, b), cross(a, b), or diag(a) @ b item by item",
        )
    if symbol == "/" and not right.is_vector():
        raise InputError(f"cannot divide by {describe(right)}", "multiply by inv(A) with @")
    if symbol in "+-" and scalar and not (left.is_vector() and right.is_vector()):
        raise InputError(f"'{symbol}' between {pair} is ambiguous", "multiply the scalar by eye(n)")
    check_itemwise({"+": "add", "-": "subtract"}.get(symbol, "divide"), left, right)


def _matrix_product(left: ca.SX, right: ca.SX) -> ca.SX:
    if left.size2() != right.size1():
        fix = "the left side needs as many columns as the right side has rows"
        if left.is_scalar() or right.is_scalar():
            fix = "use * with a scalar"
        elif left.is_column():
            fix = "a vector is a column: write dot(a, b), or a.T @ B"
        raise InputError(f"the shapes of {describe(left)} @ {describe(right)} do not match", fix)
    check_items(left.size1() * right.size2())
    return ca.mtimes(left, right)


def _power(base: ca.SX, exponent: ca.SX) -> ca.SX:
    if not (base.is_vector() and exponent.is_vector()):
        raise InputError("a power with a matrix is ambiguous", "write A @ A, inv(A) or A.T")
    check_itemwise("take the power of", base, exponent)
    is_root = base.is_scalar() and base.is_op(ca.OP_SQRT)
    if is_root and exponent.is_scalar() and exponent.is_constant() and float(exponent) % 2 == 0:
        return ca.power(base.dep(0), exponent / 2)  # norm(v)^2 is smooth at zero; the root is not
    return ca.power(base, exponent)


def stack(items: Sequence[ca.SX]) -> ca.SX:
    """A vector from scalars, or a matrix from its rows."""
    if not items:
        raise InputError("the list is empty", "give it at least one item")
    for item in items:
        if not item.is_vector() or item.numel() != items[0].numel():
            raise InputError(
                f"a list cannot hold {describe(item)}"
                + (f" after {describe(items[0])}" if item.is_vector() else ""),
                "list scalars for a vector, or rows of one length for a matrix",
            )
    check_items(len(items) * items[0].numel())
    return ca.vertcat(*(item if item.is_row() else item.T for item in items))


def pick(value: ca.SX, subscripts: Sequence[int | slice]) -> ca.SX:
    """``value[subscripts]`` as in NumPy: one row or column of a matrix is a vector."""
    if not 1 <= len(subscripts) <= 2:
        raise InputError(f"{describe(value)} has no {len(subscripts)} indices", "give one or two")
    row, column = (*subscripts, slice(None))[:2]
    part = value[_positions(row, value, 0), _positions(column, value, 1)]
    return ca.vec(part) if isinstance(row, int) else part


def _positions(subscript: int | slice, value: ca.SX, axis: int) -> list[int]:
    size = value.shape[axis]
    fix = f"indices start at 0, and the last here is {size - 1}"
    if isinstance(subscript, int):
        if not -size <= subscript < size:
            raise InputError(f"index {subscript:g} is out of range for {describe(value)}", fix)
        return [subscript % size]
    if subscript.step == 0:
        raise InputError("a slice cannot have a step of 0", "leave the step out")
    if positions := list(range(size)[subscript]):
        return positions
    raise InputError(f"the slice selects nothing from {describe(value)}", fix)
