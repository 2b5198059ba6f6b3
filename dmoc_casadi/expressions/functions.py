"""The table of built-in functions, with the arguments that each takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions import geometry
from dmoc_casadi.expressions.algebra import check_itemwise, describe, integer, stack
from dmoc_casadi.expressions.limits import check_items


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


# These bear the names of CasADi's own functions, and of its operations.
UNARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh"),
    *("atanh", "exp", "expm1", "log", "log1p", "sqrt", "sign", "floor", "ceil", "erf", "erfinv"),
)
BINARY = ("atan2", "hypot", "fmod", "remainder", "copysign")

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
    "rotx": Function(partial(geometry.about_axis, 0), (SCALAR,)),
    "roty": Function(partial(geometry.about_axis, 1), (SCALAR,)),
    "rotz": Function(partial(geometry.about_axis, 2), (SCALAR,)),
    "from_rotvec": Function(geometry.from_rotvec, (VECTOR_3,)),
    "as_rotvec": Function(geometry.as_rotvec, (MATRIX_3,)),
    "from_quat_wxyz": Function(geometry.from_quaternion, (VECTOR_4,)),
    "from_quat_xyzw": Function(lambda q: geometry.from_quaternion(q[[3, 0, 1, 2]]), (VECTOR_4,)),
    "pose": Function(geometry.pose, (ANY, ANY)),
    "rotation": Function(lambda g: g[:-1, :-1], (POSE,)),
    "position": Function(lambda g: g[:-1, -1], (POSE,)),
}
