"""The keys that declare variables, and the ``cost`` and ``constraints`` keys."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dmoc_casadi.errors import InputError, Key
from dmoc_casadi.expressions import Formula
from dmoc_casadi.groups import Group, parse_group
from dmoc_casadi.problem.limits import MAX_DIMENSION, MAX_ENTRIES
from dmoc_casadi.problem.reading import (
    FrozenMapping,
    assign,
    at,
    check_count,
    describe,
    read_entries,
    read_fields,
    read_formula,
    read_integer,
    read_list,
    read_name,
    read_named,
    read_number,
    read_section,
    read_text,
)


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


def has_free_kick(cost: Cost) -> bool:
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
