"""Turns the matrices that users write into stored group elements."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import apply, peak
from dmoc_casadi.errors import InputError, Key, dotted
from dmoc_casadi.groups import SO3, Group

_ROUNDING = 1e-9  # a smaller departure from a rotation is not worth a note
_TYPING = 2e-3  # the most that typing a rotation to three digits can cause


def rotation_size(group: Group) -> int:
    """The rows of the rotation block of a matrix group."""
    return 3 if group == SO3 else group.shape[0] - 1


def identity_value(group: Group) -> np.ndarray:
    """The identity as users see it, with two axes."""
    return np.zeros((group.dim, 1)) if group.flat else np.eye(group.shape[0])


def store(
    group: Group, values: np.ndarray, key: Key, normalised: float = 0.0
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A stored row for each of a stack of values, and a note if they had to be projected.

    ``normalised`` is how far a quaternion was moved to make them.
    """
    if group.flat:
        return values[:, :, 0], ()
    size = rotation_size(group)
    if peak((values - identity_value(group))[:, size:]) > _ROUNDING:
        cause = f"the last row of a pose must be {[0] * size + [1]}"
        raise InputError(cause, "write it as pose(rotation, position)", key)
    projected = values.copy()
    projected[:, :size, :size] = _nearest_rotations(values[:, :size, :size], key)
    change = max(float(peak(projected - values)), normalised)
    note = f"{dotted(key)} is not quite a rotation; the nearest one, {change:.1g} away, is used."
    return apply(group.from_value, projected), (note,) if change > _ROUNDING else ()


def _nearest_rotations(matrices: np.ndarray, key: Key) -> np.ndarray:
    fix = "give it to four digits or more, or use rotx, roty, rotz, from_rotvec or from_quat_wxyz"
    bounded = np.clip(matrices, -1e9, 1e9)  # their squares must not overflow
    error = peak(bounded @ bounded.swapaxes(1, 2) - np.eye(matrices.shape[1]))
    if error > _TYPING:
        cause = f"the matrix is no rotation: its rows miss being orthonormal by {error:.2g}"
        raise InputError(cause, fix, key)
    if (np.linalg.det(matrices) < 0).any():
        fix = "negate one of its columns, or swap two"
        raise InputError("the matrix is a reflection, not a rotation", fix, key)
    if error < 1e-14:  # keeps the side from which a half turn was written
        return matrices
    left, _, right = np.linalg.svd(matrices)
    return left @ right
