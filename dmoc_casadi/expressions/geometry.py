"""The language's rotations and poses, all as matrices."""

from __future__ import annotations

import casadi as ca
import numpy as np

from dmoc_casadi import groups
from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions.algebra import describe

_TYPED_DIGITS = 2e-3  # how far from orthogonal a rotation typed to three digits can be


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
    return groups.SO3.matrix(groups.SO3.exp(vector))


def as_rotvec(matrix: ca.SX) -> ca.SX:
    if matrix.is_constant():
        numbers = ca.DM(matrix).full()
        bounded = np.abs(numbers).max() < 2  # tested first, so that no product overflows
        orthogonal = bounded and np.abs(numbers.T @ numbers - np.eye(3)).max() < _TYPED_DIGITS
        if not orthogonal or np.linalg.det(numbers) < 0:
            raise InputError("the matrix is no rotation", "give orthonormal, right-handed columns")
    return groups.SO3.log(groups.SO3.from_matrix(matrix))


def from_quaternion(wxyz: ca.SX) -> ca.SX:
    if wxyz.is_zero():
        raise InputError(
            "a zero quaternion is no rotation", "for no rotation, write identity or let w be 1"
        )
    if wxyz.is_constant():
        wxyz = wxyz / ca.norm_inf(wxyz)  # so that its norm cannot overflow
    return groups.SO3.matrix(wxyz / ca.norm_2(wxyz))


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
