"""The ``robot`` key as the user stated it, and the names that it declares."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmoc_casadi.expressions import Formula
from dmoc_casadi.expressions.parser import NAME, normalised
from dmoc_casadi.problem.statement.reading import (
    assign,
    at,
    describe,
    is_word,
    read_flag,
    read_formula,
    read_list,
    read_text,
)
from dmoc_casadi.problem.statement.sections import Coordinate
from dmoc_casadi.support.errors import InputError, Key, suggest

if TYPE_CHECKING:
    from dmoc_casadi.robots.tree import Tree

ROBOT = ("robot",)
_URDF, _ACTUATED = ("robot", "urdf"), ("robot", "actuated")
_BASES = ("fixed", "floating")


@dataclass(frozen=True, repr=False)
class Robot:
    """A robot from a URDF file, in place of a hand-written model.

    It declares the coordinate ``q`` (the movable joints in the file's order, without mimic
    joints), the control ``tau``, their Lagrangian and damping, and ``link.NAME``, the pose of a
    link in the world. In NAME, each character but a letter or a digit is written ``_``. If
    another link has that spelling already, ``_2``, ``_3``, … is added.

    ``urdf`` is a path or the XML text. It is read at once, and then holds the text of all that
    matters to the motion. ``base="floating"`` adds the SE3 coordinate ``base``, with
    ``base_velocity``, ahead of ``q``. ``actuated`` names the joints of ``tau``, in its order:
    all by default, and none for an empty list. ``gravity`` is a vector in the world frame, and
    may use parameters. ``limits=False`` drops the position, velocity and effort limits.
    """

    urdf: str | os.PathLike[str] = ""
    base: str = "fixed"
    actuated: Sequence[str] | None = None
    gravity: Formula = (0.0, 0.0, -9.81)
    limits: bool = True

    if TYPE_CHECKING:  # set once it is read, and no key of the file

        @property
        def tree(self) -> Tree: ...

    def __post_init__(self) -> None:
        from dmoc_casadi.robots.urdf import write_urdf

        with at(_URDF):
            tree = _read_tree(self.urdf)
        assign(
            self,
            tree=tree,
            urdf=write_urdf(tree),
            base=_read_base(self.base),
            actuated=_read_actuated(self.actuated, tree),
            gravity=read_formula(self.gravity, ("robot", "gravity")),
            limits=read_flag(self.limits, ("robot", "limits")),
        )
        if not self.coordinates:
            fix = "give it a movable joint, or write base: floating"
            raise InputError("the robot cannot move", fix, _URDF)

    def __repr__(self) -> str:
        return f"<Robot {self.tree.name!r} on a {self.base} base, with joints {self.joints}>"

    @cached_property
    def joints(self) -> tuple[str, ...]:
        """The joint of each item of ``q``."""
        return tuple(joint.name for joint in self.tree.movable)

    @property
    def driven(self) -> tuple[str, ...]:
        """The joint of each item of ``tau``."""
        return self.joints if self.actuated is None else tuple(self.actuated)

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        """The coordinates that it declares."""
        declared = {}
        if self.base == "floating":
            declared["base"] = Coordinate("SE3", "base_velocity", "mu_base")
        if self.joints:
            declared["q"] = Coordinate(f"R{len(self.joints)}", "q_dot", "mu_q")
        return declared

    @property
    def controls(self) -> dict[str, int]:
        """The size of the control that it declares, if any."""
        return {"tau": len(self.driven)} if self.driven else {}

    @cached_property
    def links(self) -> dict[str, str]:
        """Each link's name in the file, by its name in expressions."""
        spelt = {name: name for name in self.tree.links if _spelling(name) == name}
        for name in self.tree.links:
            if (stem := _spelling(name)) != name:
                spellings = chain([stem], (f"{stem}_{number}" for number in count(2)))
                spelt[next(each for each in spellings if each not in spelt)] = name
        return {f"link.{spelling}": name for spelling, name in spelt.items()}


def _spelling(name: str) -> str:
    return "".join(letter if NAME.fullmatch(f"_{letter}") else "_" for letter in normalised(name))


def _read_tree(value: Any) -> Tree:
    from dmoc_casadi.robots.urdf import MAX_BYTES, parse_urdf

    if not isinstance(value, str | os.PathLike) or value == "":
        found = describe(value or None) if isinstance(value, str) else describe(value)
        raise InputError(f"expected a URDF file, got {found}", "write urdf: arm.urdf")
    if isinstance(value, str) and re.match(r"[\s\ufeff]*<", value):
        return parse_urdf(value.lstrip("\ufeff \t\r\n"), "the URDF text")
    path, fix = Path(value), "give the path of a URDF file, or its XML text"
    try:
        if not path.is_file():
            raise InputError(f"there is no file '{path}'", fix)
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)  # enough for the parser to refuse a larger one
    except OSError as error:
        raise InputError(f"cannot read {describe(str(path))}: {error.strerror}", fix) from None
    return parse_urdf(content, str(path))


def _read_base(value: Any) -> str:
    key = ("robot", "base")
    base = read_text(value, key).strip().lower()
    if base not in _BASES:
        raise InputError(f"unknown base {describe(value)}", suggest(base[:100], _BASES), key)
    return base


def _read_actuated(value: Any, tree: Tree) -> tuple[str, ...] | None:
    """The words ``all`` and ``none`` stand for themselves, and for a joint only in a list."""
    if value is None or is_word(value, "all"):
        return None
    names: list[str] = []
    for index, item in enumerate([] if is_word(value, "none") else read_list(value, _ACTUATED)):
        key = (*_ACTUATED, index)
        name = read_text(item, key).strip()
        if name in names:
            raise InputError(f"the joint '{name}' is listed twice", "keep one of them", key)
        _check_movable(name, tree, key)
        names.append(name)
    return tuple(names)


def _check_movable(name: str, tree: Tree, key: Key) -> None:
    joint = next((joint for joint in tree.joints if joint.name == name), None)
    if joint is None:
        fix = suggest(name, (joint.name for joint in tree.movable))
        raise InputError(f"the robot has no joint '{name}'", fix, key)
    if joint.kind == "fixed":
        raise InputError(f"the joint '{name}' is fixed", "list only joints that move", key)
    if joint.mimic:
        leader = joint.mimic[0]
        raise InputError(f"the joint '{name}' mimics '{leader}'", f"actuate '{leader}'", key)
