"""Turns the matrices that users write into stored group elements."""

from __future__ import annotations

from functools import cache

import casadi as ca
import numpy as np

from dmoc_casadi.errors import InputError, Key
from dmoc_casadi.groups import SO3, Group

_ROUNDING = 1e-9  # a smaller departure from a rotation is not worth a note
_TYPING = 2e-3  # the most that typing a rotation to three digits can cause


def rotation_size(group: Group) -> int:
    """The rows of the rotation block of a matrix group."""
    return 3 if group == SO3 else group.shape[0] - 1


def identity_value(group: Group) -> np.ndarray:
    """The identity as users see it, with two axes."""
    return np.zeros((group.dim, 1)) if group.flat else np.eye(group.shape[0])


def store(group: Group, value: np.ndarray, key: Key) -> tuple[np.ndarray, tuple[str, ...]]:
    """The stored column of a user's value, and what to remark if it had to be projected."""
    if group.flat:
        return value.ravel(), ()
    size = rotation_size(group)
    if np.abs(value - identity_value(group))[size:].max(initial=0) > _ROUNDING:
        cause = f"the last row of a pose must be {[0] * size + [1]}"
        raise InputError(cause, "write it as pose(rotation, position)", key)
    projected = value.copy()
    projected[:size, :size] = _nearest_rotation(value[:size, :size], key)
    change = np.abs(projected - value).max()
    remark = f"is not quite a rotation; the nearest one, {change:.1g} away, is used"
    return _from_value(group)(projected).full().ravel(), (remark,) if change > _ROUNDING else ()


def _nearest_rotation(matrix: np.ndarray, key: Key) -> np.ndarray:
    fix = "give it to four digits or more, or use rotx, roty, rotz, from_rotvec or from_quat_wxyz"
    bounded = np.clip(matrix, -1e9, 1e9)  # its square must not overflow
    error = np.abs(bounded.T @ bounded - np.eye(len(matrix))).max()
    if error > _TYPING:
        cause = f"the matrix is no rotation: its columns miss being orthonormal by {error:.2g}"
        raise InputError(cause, fix, key)
    if np.linalg.det(matrix) < 0:
        fix = "negate one of its columns, or swap two"
        raise InputError("the matrix is a reflection, not a rotation", fix, key)
    if error < 1e-14:  # keeps the side from which a half turn was written
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right


@cache
def _from_value(group: Group) -> ca.Function:
    value = ca.SX.sym("value", *group.shape)
    return ca.Function("from_value", [value], [group.from_value(value)])
