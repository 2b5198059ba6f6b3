"""Which items of the state each end fixes, and at which stored group elements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmoc_casadi.groups import SE2, SE3, SO3, Group
from dmoc_casadi.numerics import apply, peak
from dmoc_casadi.problem.statement.sections import FREE, POSE_PARTS, Coordinate, End, end_entries
from dmoc_casadi.problem.values.constants import Constants, wrong_shape
from dmoc_casadi.support.errors import InputError, Key, dotted, suggest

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


@dataclass(frozen=True, eq=False, repr=False)
class EndMasks:
    """Which tangent items are fixed at an end. The configuration's are the items of ``gap``."""

    configuration: np.ndarray
    velocity: np.ndarray
    momentum: np.ndarray

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EndMasks) and self._bytes() == other._bytes()

    def __hash__(self) -> int:
        return hash(self._bytes())

    def _bytes(self) -> bytes:
        return self.configuration.tobytes() + self.velocity.tobytes() + self.momentum.tobytes()


class EndValues(NamedTuple):
    """The stored configuration, and the velocity or momentum; free items are the identity or 0."""

    configuration: np.ndarray
    rate: np.ndarray


class _Part(NamedTuple):
    """One coordinate's configuration, velocity or momentum."""

    value: np.ndarray
    fixed: np.ndarray
    notes: tuple[str, ...] = ()


def evaluate_end(
    end: End, side: str, coordinates: Mapping[str, Coordinate], constants: Constants
) -> tuple[EndMasks, EndValues, tuple[str, ...]]:
    """The masks and the numbers of an end, and notes on them."""
    entries = end_entries(end, coordinates)
    _check_names(entries, side, coordinates)
    rows = [_coordinate_parts(entries, side, *item, constants) for item in coordinates.items()]
    columns = list(zip(*rows, strict=True))
    masks = EndMasks(*(_joined([part.fixed for part in column]) for column in columns))
    values = EndValues(
        _joined([configuration.value for configuration, _, _ in rows]),
        _joined([velocity.value + momentum.value for _, velocity, momentum in rows]),
    )
    return masks, values, tuple(note for part in columns[0] for note in part.notes)


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    result = np.concatenate(arrays)
    result.setflags(write=False)
    return result


def _check_names(
    entries: Mapping[str, Any], side: str, coordinates: Mapping[str, Coordinate]
) -> None:
    known = [entry for name, c in coordinates.items() for entry in (name, c.velocity, c.momentum)]
    for name, item in entries.items():
        if name != "at_rest" and name not in known:
            cause = f"'{name}' is not a coordinate, a velocity or a momentum"
            raise InputError(cause, suggest(name, [*known, "at_rest"]), (side, name))
        is_pose = name in coordinates and coordinates[name].group in (SE2, SE3)
        if isinstance(item, Mapping) and not is_pose:
            cause = "only an SE2 or SE3 coordinate has a rotation and a position"
            raise InputError(cause, "write the value itself", (side, name))


def _coordinate_parts(
    entries: Mapping[str, Any], side: str, name: str, coordinate: Coordinate, constants: Constants
) -> tuple[_Part, _Part, _Part]:
    group, rates = coordinate.group, (coordinate.velocity, coordinate.momentum)
    if name not in entries:
        fix = f"give its value, or write {name}: free"
        raise InputError(f"the {side} value of '{name}' is not stated", fix, (side,))
    if not any(rate in entries for rate in rates):
        if not entries.get("at_rest"):
            fix = f"give {rates[0]} or {rates[1]}, write {rates[0]}: free, or add at_rest: true"
            raise InputError(f"the {side} velocity of '{name}' is not stated", fix, (side,))
        entries = {name: entries[name], coordinate.velocity: 0.0}

    def part(entry: str) -> _Part:
        key, written = (side, entry), entries.get(entry, FREE)
        evaluate = _configuration if entry == name else _rate
        return constants.remember(key, written, partial(evaluate, written, key, group, constants))

    configuration, velocity, momentum = part(name), part(rates[0]), part(rates[1])
    if (velocity.fixed & momentum.fixed).any():
        cause = f"both '{rates[0]}' and '{rates[1]}' are fixed, but one decides the other"
        raise InputError(cause, "keep one of them", (side, rates[1]))
    return configuration, velocity, momentum


def _shaped(
    written: Any, key: Key, identity: np.ndarray, constants: Constants
) -> tuple[np.ndarray, np.ndarray]:
    """A value in the shape of ``identity``, which fills its free items, and which are fixed."""
    if written == FREE:
        return identity, np.zeros(identity.shape, dtype=bool)
    value, free = constants.partly_free(key, written, identity)
    is_zero_vector = identity.shape[1] == 1 and value.size == 1 and value[0, 0] == 0
    if value.shape != identity.shape and not is_zero_vector:
        raise wrong_shape(value.shape, identity.shape, key)
    return np.where(free, identity, value), np.broadcast_to(~free, identity.shape)


def _rate(written: Any, key: Key, group: Group, constants: Constants) -> _Part:
    value, fixed = _shaped(written, key, np.zeros((group.dim, 1)), constants)
    return _Part(value.ravel(), fixed.ravel())


def _configuration(written: Any, key: Key, group: Group, constants: Constants) -> _Part:
    if isinstance(written, Mapping):
        value, fixed = _pose(written, key, group, constants)
    else:
        value, fixed = _shaped(written, key, identity_value(group), constants)
    mask = fixed.ravel() if group.flat else _gap_mask(fixed, key, group)
    stored, notes = store(group, value[None], key, constants.normalised_so_far())
    return _Part(stored[0], mask, notes)


def _gap_mask(fixed: np.ndarray, key: Key, group: Group) -> np.ndarray:
    size = rotation_size(group)
    rotation = fixed[:size, :size]
    if rotation.any() != rotation.all():
        fix = f"leave it free, and constrain its items under constraints.{key[0]}"
        raise InputError("a rotation is either fixed or free as a whole", fix, key)
    return np.concatenate(
        [np.full(sum(group.angular), rotation.all()), fixed[:size, size:].ravel()]
    )


def _pose(
    parts: Mapping[str, Any], key: Key, group: Group, constants: Constants
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of ``{rotation, position}``, and which of its entries are fixed."""
    for name in POSE_PARTS:
        if name not in parts:
            raise InputError(f"the {name} is not stated", f"give it, or write {name}: free", key)
    size = rotation_size(group)
    value, fixed = identity_value(group), np.ones(group.shape, dtype=bool)
    unturned = np.zeros((1, 1)) if group == SE2 else np.eye(3)
    rotation, fixed[:size, :size] = _shaped(
        parts["rotation"], (*key, "rotation"), unturned, constants
    )
    if group == SE2:
        cos, sin = np.cos(rotation[0, 0]), np.sin(rotation[0, 0])
        rotation = np.array([[cos, -sin], [sin, cos]])
    value[:size, :size] = rotation
    value[:size, size:], fixed[:size, size:] = _shaped(
        parts["position"], (*key, "position"), np.zeros((size, 1)), constants
    )
    return value, fixed
