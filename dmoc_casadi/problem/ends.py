"""The ``initial`` and ``final`` keys: which items of the state are fixed, and at what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmoc_casadi.errors import InputError, Key, suggest
from dmoc_casadi.groups import SE2, SE3, Group
from dmoc_casadi.problem.constants import Constants
from dmoc_casadi.problem.elements import identity_value, rotation_size, store
from dmoc_casadi.problem.reading import (
    FrozenMapping,
    is_word,
    read_fields,
    read_flag,
    read_formula,
    read_formulas,
    read_named,
)
from dmoc_casadi.problem.scope import wrong_shape
from dmoc_casadi.problem.sections import Coordinate

FREE = "free"
End = Mapping[str, Any] | str
"""An end as stated: ``free``, or its entries by name."""

_POSE_PARTS = ("rotation", "position")


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class EndValues:
    """The stored configuration, and the velocity or momentum; free items are the identity or 0."""

    configuration: np.ndarray
    rate: np.ndarray


class _Part(NamedTuple):
    """One coordinate's configuration, velocity or momentum."""

    value: np.ndarray
    fixed: np.ndarray
    notes: tuple[str, ...] = ()


def read_end(value: Any, side: str) -> End:
    """An end, checked for form."""
    if is_word(value, FREE):
        return FREE
    if value is None:
        fix = f"give each coordinate's value and velocity, or write {side}: free"
        raise InputError(f"the {side} state is missing", fix, (side,))
    entries: dict[str, Any] = {}
    for name, item in read_named(value, (side,), "{x: 0, at_rest: true}").items():
        key = (side, name)
        if is_word(name, "at_rest"):
            if "at_rest" in entries:
                raise InputError("'at_rest' is given twice", "keep one of them", key)
            entries["at_rest"] = read_flag(item, key)
        elif isinstance(item, Mapping):
            entries[name] = read_formulas(read_fields(item, key, _POSE_PARTS), key, "")
        else:
            entries[name] = FREE if is_word(item, FREE) else read_formula(item, key)
    return FrozenMapping(entries)


def merge_end(end: End, changes: End, coordinates: Mapping[str, Coordinate]) -> End:
    """``end`` with some entries replaced. A velocity replaces a momentum, and the reverse."""
    if isinstance(changes, str):
        return changes
    entries = dict(_entries(end, coordinates))
    for name, coordinate in coordinates.items():
        rates = (coordinate.velocity, coordinate.momentum)
        stops = isinstance(end, str) and changes.get("at_rest")
        if stops or any(rate in changes for rate in rates):
            entries = {entry: item for entry, item in entries.items() if entry not in rates}
        if isinstance(entries.get(name), Mapping) and isinstance(changes.get(name), Mapping):
            changes = {**changes, name: FrozenMapping({**entries[name], **changes[name]})}
    return FrozenMapping({**entries, **changes})


def _entries(end: End, coordinates: Mapping[str, Coordinate]) -> Mapping[str, Any]:
    if not isinstance(end, str):
        return end
    return {entry: FREE for name, c in coordinates.items() for entry in (name, c.velocity)}


def evaluate_end(
    end: End, side: str, coordinates: Mapping[str, Coordinate], constants: Constants
) -> tuple[EndMasks, EndValues, tuple[str, ...]]:
    """The masks and the numbers of an end, and notes on them."""
    entries = _entries(end, coordinates)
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
    for name in _POSE_PARTS:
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
