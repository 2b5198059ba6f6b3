"""The keys that declare variables, and those of the cost, the constraints and the two ends."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dmoc_casadi.expressions import Formula
from dmoc_casadi.groups import Group, parse_group
from dmoc_casadi.problem.statement.reading import (
    MAX_DIMENSION,
    MAX_ENTRIES,
    FrozenMapping,
    assign,
    at,
    check_count,
    describe,
    is_word,
    read_entries,
    read_fields,
    read_flag,
    read_formula,
    read_formulas,
    read_integer,
    read_list,
    read_name,
    read_named,
    read_number,
    read_section,
    read_text,
)
from dmoc_casadi.support.errors import InputError, Key

FREE = "free"
End = Mapping[str, Any] | str
"""An end as stated: ``free``, or its entries by name."""
POSE_PARTS = ("rotation", "position")


@dataclass(frozen=True, init=False)
class Coordinate:
    """A coordinate's group, and the names of its velocity and momentum.

    Names left empty become ``NAME_dot`` and ``mu_NAME`` in a problem.
    """

    group: Group
    velocity: str
    momentum: str

    def __init__(
        self, group: Group | str, velocity: str | None = None, momentum: str | None = None
    ) -> None:
        group = parse_group(group.name if isinstance(group, Group) else read_text(group, ()))
        assign(self, group=group, velocity=velocity or "", momentum=momentum or "")


@dataclass(frozen=True)
class Cost:
    """The sum of an integral, a term at the end, and a sum over the steps; each may be absent."""

    integral: Formula | None = None
    final: Formula | None = None
    sum: Formula | None = None

    def __post_init__(self) -> None:
        for name, term in list(vars(self).items()):
            if term is not None:
                assign(self, **{name: read_formula(term, ("cost", name))})


def has_free_impulse(cost: Cost) -> bool:
    """Whether the last control costs nothing, as in the paper."""
    return cost.sum is not None and cost.integral is None


@dataclass(frozen=True)
class Constraints:
    """Comparisons that hold all along, at an end, or ``at`` a fraction of the duration."""

    path: tuple[Formula, ...] = ()
    initial: tuple[Formula, ...] = ()
    final: tuple[Formula, ...] = ()
    at: Mapping[Any, tuple[Formula, ...]] = field(default_factory=FrozenMapping)

    def __post_init__(self) -> None:
        for name in ("path", "initial", "final"):
            assign(self, **{name: _read_comparisons(getattr(self, name), ("constraints", name))})
        key = ("constraints", "at")
        entries = read_entries(self.at, key, "{0.5: [x == 1]}").items()
        waypoints = {when: _read_comparisons(items, (*key, when)) for when, items in entries}
        assign(self, at=FrozenMapping(waypoints))


def read_cost(value: Any) -> Cost:
    """``cost: 0`` means no cost. Any other formula must say which term it is."""
    key = ("cost",)
    if isinstance(value, str | int | float):
        if read_formula(value, key) == 0:
            return Cost()
        fix = f"put it under 'integral', 'final' or 'sum', as in integral: {str(value)[:60]}"
        raise InputError("the cost does not say which kind of term this is", fix, key)
    return read_section(Cost, value, key)


def read_fraction(written: str) -> float:
    """The fraction of the duration that a key under ``constraints.at`` stands for."""
    key = ("constraints", "at", written)
    fraction = read_number(written, key)
    if not 0 <= fraction <= 1:
        fix = "write a fraction of the duration from 0 to 1, not a time"
        raise InputError(f"the waypoint at {fraction:g} lies outside the motion", fix, key)
    return fraction


def _read_comparisons(value: Any, key: Key) -> tuple[Formula, ...]:
    items = read_list(value, key)
    check_count(len(items), MAX_ENTRIES, "constraints", key)
    for index, item in enumerate(items):
        if not (isinstance(item, str) or callable(item)):
            fix = "write one comparison an item, such as -1 <= u <= 1"
            raise InputError(f"expected a comparison, got {describe(item)}", fix, (*key, index))
    return tuple(item.strip() if isinstance(item, str) else item for item in items)


def read_coordinates(value: Any, first: Mapping[str, Coordinate]) -> FrozenMapping[Coordinate]:
    """The coordinates in their declared order, after the robot's, with all names filled in."""
    key, example = ("coordinates",), "{x: R, theta: S1}"
    entries = read_named(value, key, example)
    refuse_robot_names(entries, first, "coordinates")
    if not (entries := {**first, **entries}):
        raise InputError("there are no coordinates", f"add coordinates: {example}", key)
    coordinates = {name: _read_coordinate(name, entry) for name, entry in entries.items()}
    dimension = sum(coordinate.group.dim for coordinate in coordinates.values())
    check_count(dimension, MAX_DIMENSION, "degrees of freedom", key)
    return FrozenMapping(coordinates)


def refuse_robot_names(names: Iterable[str], robot_names: Container[str], section: str) -> None:
    """A section may add to what the robot declares, but not declare it again."""
    for name in names:
        if name in robot_names:
            cause = f"the name '{name}' is already taken by the robot"
            raise InputError(cause, "remove it, or choose another name", (section, name))


def usual_names(name: str) -> dict[str, str]:
    """What a coordinate's velocity and momentum are called unless the user names them."""
    return {"velocity": f"{name}_dot", "momentum": f"mu_{name}"}


def _read_coordinate(name: str, entry: Any) -> Coordinate:
    key = ("coordinates", name)
    with at(key):
        if isinstance(entry, Mapping):
            fields = read_fields(entry, key, ("group", "velocity", "momentum"))
            if "group" not in fields:
                raise InputError("the group is missing", "add one, such as group: R3")
            entry = Coordinate(**fields)
        elif not isinstance(entry, Coordinate):
            entry = Coordinate(entry)
    if not (entry.velocity or entry.group.flat):
        raise InputError(
            f"the velocity of '{name}' needs a name, as it is a body velocity and no derivative",
            f"write {name}: {{group: {entry.group.name}, velocity: {name}_velocity}}",
            key,
        )
    usual = usual_names(name)
    velocity = read_name(entry.velocity or usual["velocity"], (*key, "velocity"))
    momentum = read_name(entry.momentum or usual["momentum"], (*key, "momentum"))
    return Coordinate(entry.group, velocity, momentum)


def read_controls(value: Any, first: Mapping[str, int]) -> FrozenMapping[int]:
    """The size of each control, from a list of scalar names or a mapping of names to sizes."""
    sizes = dict(first)
    for name, size, key in _control_entries(value):
        refuse_robot_names([name], first, "controls")
        if name in sizes:
            raise InputError(f"the control '{name}' is declared twice", "keep one of them", key)
        sizes[name] = read_integer(size, key, 1, MAX_DIMENSION)
        check_count(sum(sizes.values()), MAX_DIMENSION, "controls", ("controls",))
    return FrozenMapping(sizes)


def _control_entries(value: Any) -> Iterator[tuple[str, Any, Key]]:
    for index, item in enumerate(read_list(value, ("controls",))):
        if isinstance(item, Mapping):
            for name, size in read_named(item, ("controls",), "{tau: 3}").items():
                yield name, size, ("controls", name)
        else:
            yield read_name(item, ("controls", index)), 1, ("controls", index)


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
            entries[name] = read_formulas(read_fields(item, key, POSE_PARTS), key, "")
        else:
            entries[name] = FREE if is_word(item, FREE) else read_formula(item, key)
    return FrozenMapping(entries)


def merge_end(end: End, changes: End, coordinates: Mapping[str, Coordinate]) -> End:
    """``end`` with some entries replaced. A velocity replaces a momentum, and the reverse."""
    if isinstance(changes, str):
        return changes
    entries = dict(end_entries(end, coordinates))
    for name, coordinate in coordinates.items():
        rates = (coordinate.velocity, coordinate.momentum)
        stops = isinstance(end, str) and changes.get("at_rest")
        if stops or any(rate in changes for rate in rates):
            entries = {entry: item for entry, item in entries.items() if entry not in rates}
        if isinstance(entries.get(name), Mapping) and isinstance(changes.get(name), Mapping):
            changes = {**changes, name: FrozenMapping({**entries[name], **changes[name]})}
    return FrozenMapping({**entries, **changes})


def end_entries(end: End, coordinates: Mapping[str, Coordinate]) -> Mapping[str, Any]:
    if not isinstance(end, str):
        return end
    return {entry: FREE for name, c in coordinates.items() for entry in (name, c.velocity)}
