"""The operators and built-in functions, with strict shapes and the arguments that each takes."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.expressions.size_limits import check_items
from dmoc_casadi.groups import SO3
from dmoc_casadi.support.errors import InputError

_ARITHMETIC = {"+": ca.plus, "-": ca.minus, "*": ca.times, "/": ca.rdivide}
RELATIONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}
_TYPED_DIGITS = 2e-3  # how far from orthogonal a rotation typed to three digits can be
# These bear the names of CasADi's own functions, and of its operations.
UNARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh"),
    *("atanh", "exp", "expm1", "log", "log1p", "sqrt", "sign", "floor", "ceil", "erf", "erfinv"),
)
BINARY = ("atan2", "hypot", "fmod", "remainder", "copysign")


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


def planar_rotation(angle: ca.SX) -> ca.SX:
    cosine, sine = ca.cos(angle), ca.sin(angle)
    return ca.blockcat([[cosine, -sine], [sine, cosine]])


def about_axis(axis: int, angle: ca.SX) -> ca.SX:
    """The right-handed rotation about axis 0, 1 or 2."""
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    matrix = ca.densify(ca.SX.eye(3))
    matrix[plane, plane] = planar_rotation(angle)
    return matrix


def from_rotvec(vector: ca.SX) -> ca.SX:
    return SO3.matrix(SO3.exp(vector))


def as_rotvec(matrix: ca.SX) -> ca.SX:
    if matrix.is_constant():
        numbers = ca.DM(matrix).full()
        bounded = np.abs(numbers).max() < 2  # tested first, so that no product overflows
        orthogonal = bounded and np.abs(numbers.T @ numbers - np.eye(3)).max() < _TYPED_DIGITS
        if not orthogonal or np.linalg.det(numbers) < 0:
            raise InputError("the matrix is no rotation", "give orthonormal, right-handed columns")
    return SO3.log(SO3.from_matrix(matrix))


def from_quaternion(wxyz: ca.SX) -> ca.SX:
    if wxyz.is_zero():
        raise InputError(
            "a zero quaternion is no rotation", "for no rotation, write identity or let w be 1"
        )
    if wxyz.is_constant():
        wxyz = wxyz / ca.norm_inf(wxyz)  # so that its norm cannot overflow
    return SO3.matrix(wxyz / ca.norm_2(wxyz))


def check_last_row(last: ca.SX) -> None:
    """Refuses a matrix whose last row shows that it is no pose."""
    if last.is_constant() and ca.norm_inf(ca.DM(last) - ca.DM.eye(last.numel())[-1, :]) > 1e-9:
        fix = "give one whose last row is 0, …, 0, 1; a rotation has no position, and is used as is"
        raise InputError("the matrix is no pose", fix)


def pose(rotation: ca.SX, position: ca.SX) -> ca.SX:
    """The homogeneous matrix; a planar rotation may be given as its angle."""
    size = position.numel()
    block = planar_rotation(rotation) if rotation.is_scalar() and size == 2 else rotation
    if position.shape not in ((2, 1), (3, 1)) or block.shape != (size, size):
        raise InputError(
            f"{describe(rotation)} and {describe(position)} make no pose",
            "write pose(angle, [x, y]) in the plane, or pose(rotation, [x, y, z]) in space",
        )
    return ca.blockcat([[block, position], [ca.SX.zeros(1, size), ca.SX(1)]])


class Argument(NamedTuple):
    """What a function accepts in one place."""

    words: str
    fits: Callable[[ca.SX], bool]


ANY = Argument("a value", lambda x: True)
SCALAR = Argument("a scalar", lambda x: x.shape == (1, 1))
ITEMS = Argument("a scalar or a vector", lambda x: x.is_vector())
VECTOR_3 = Argument("a vector of 3", lambda x: x.shape == (3, 1))
VECTOR_4 = Argument("a vector of 4", lambda x: x.shape == (4, 1))
MATRIX_3 = Argument("a 3 × 3 matrix", lambda x: x.shape == (3, 3))
SQUARE = Argument("a square matrix", lambda x: x.is_square())
POSE = Argument("a pose (3 × 3 or 4 × 4)", lambda x: x.shape in ((3, 3), (4, 4)))


class Function(NamedTuple):
    """With ``repeats``, the one kind of argument may be given any number of times."""

    compute: Callable[..., ca.SX]
    arguments: tuple[Argument, ...]
    repeats: bool = False

    def check_count(self, name: str, count: int) -> None:
        if count != len(self.arguments) and not (self.repeats and count):
            wanted = f"{len(self.arguments)}{' or more' * self.repeats}"
            raise InputError(
                f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {count}",
                f"give it {', then '.join(argument.words for argument in self.arguments)}",
            )

    def call(self, name: str, values: Sequence[ca.SX]) -> ca.SX:
        arguments = self.arguments * len(values) if self.repeats else self.arguments
        for argument, value in zip(arguments, values, strict=True):
            if not argument.fits(value):
                raise InputError(f"{name} cannot take {describe(value)}", f"give {argument.words}")
        return ca.densify(ca.SX(self.compute(*values)))


def _itemwise(compute: Callable[..., ca.SX]) -> Callable[..., ca.SX]:
    def checked(*values: ca.SX) -> ca.SX:
        check_itemwise("combine", *values)
        return compute(*values)

    return checked


def _extreme(of_two: Callable[[ca.SX, ca.SX], ca.SX], *values: ca.SX) -> ca.SX:
    """The extreme item of one value, or item by item the extreme of several."""
    return reduce(of_two, values if len(values) > 1 else values[0].nonzeros())


def _dot(left: ca.SX, right: ca.SX) -> ca.SX:
    if left.numel() != right.numel():
        raise InputError(
            f"dot cannot take {describe(left)} and {describe(right)}: their shapes differ",
            "give it two vectors of one length",
        )
    return ca.dot(ca.vec(left), ca.vec(right))


def _inverse(matrix: ca.SX) -> ca.SX:
    singular = InputError("the matrix is singular", "invert a matrix of full rank")
    if matrix.is_constant():
        try:
            return ca.SX(np.linalg.inv(ca.DM(matrix).full()))
        except np.linalg.LinAlgError:
            raise singular from None
    sparse = ca.sparsify(matrix)
    if ca.sprank(sparse) < matrix.size1():
        raise singular
    return ca.solve(sparse, ca.SX.eye(matrix.size1()))


def _diagonal(*values: ca.SX) -> ca.SX:
    value = values[0] if len(values) == 1 else stack(values)
    if value.is_vector():
        check_items(value.numel() ** 2)
    elif len(values) > 1 or not value.is_square():
        raise InputError("diag takes one vector or one square matrix", "write diag([a, b, c])")
    return ca.diag(value)


def _eye(size: ca.SX) -> ca.SX:
    rows = integer(size, "the size of eye")
    if rows < 1:
        raise InputError("the size of eye must be positive", "write eye(3), for example")
    check_items(rows**2)
    return ca.SX.eye(rows)


FUNCTIONS = {
    # No matrices here: exp(hat(w)), item by item, would pass for the matrix exponential.
    **{name: Function(getattr(ca, name), (ITEMS,)) for name in UNARY},
    **{name: Function(_itemwise(getattr(ca, name)), (ITEMS, ITEMS)) for name in BINARY},
    "abs": Function(ca.fabs, (ANY,)),
    "min": Function(_itemwise(partial(_extreme, ca.fmin)), (ANY,), repeats=True),
    "max": Function(_itemwise(partial(_extreme, ca.fmax)), (ANY,), repeats=True),
    "where": Function(_itemwise(ca.if_else), (ANY, ANY, ANY)),
    "dot": Function(_dot, (ITEMS, ITEMS)),
    "cross": Function(ca.cross, (VECTOR_3, VECTOR_3)),
    "norm": Function(lambda x: ca.sqrt(ca.sumsqr(x)), (ANY,)),
    "sumsq": Function(ca.sumsqr, (ANY,)),
    "sum": Function(lambda x: ca.sum1(ca.vec(x)), (ANY,)),
    "trace": Function(ca.trace, (SQUARE,)),
    "transpose": Function(ca.transpose, (ANY,)),
    "inv": Function(_inverse, (SQUARE,)),
    "diag": Function(_diagonal, (ANY,), repeats=True),
    "eye": Function(_eye, (SCALAR,)),
    "hat": Function(ca.skew, (VECTOR_3,)),
    "vee": Function(ca.inv_skew, (MATRIX_3,)),
    "rotx": Function(partial(about_axis, 0), (SCALAR,)),
    "roty": Function(partial(about_axis, 1), (SCALAR,)),
    "rotz": Function(partial(about_axis, 2), (SCALAR,)),
    "from_rotvec": Function(from_rotvec, (VECTOR_3,)),
    "as_rotvec": Function(as_rotvec, (MATRIX_3,)),
    "from_quat_wxyz": Function(from_quaternion, (VECTOR_4,)),
    "from_quat_xyzw": Function(lambda q: from_quaternion(q[[3, 0, 1, 2]]), (VECTOR_4,)),
    "pose": Function(pose, (ANY, ANY)),
    "rotation": Function(lambda g: g[:-1, :-1], (POSE,)),
    "position": Function(lambda g: g[:-1, -1], (POSE,)),
}
