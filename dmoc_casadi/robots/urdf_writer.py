"""A tree to the least URDF text that reads back to the same numbers."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

import numpy as np

from dmoc_casadi.robots.tree import Joint, Link, Tree
from dmoc_casadi.robots.urdf_parts import MOMENTS

_WHITESPACE = {ord(character): f"&#{ord(character)};" for character in "\t\n\r"}


def write_urdf(tree: Tree) -> str:
    """Has the links and joints alone: no meshes, no vendor tags, and nothing that has a note."""
    lines = [f"<robot{_attributes(name=tree.name)}>"]
    lines += [f"  {line}" for link in tree.links.values() for line in _link(link)]
    lines += [f"  {line}" for joint in tree.joints for line in _joint(joint)]
    return "\n".join([*lines, "</robot>", ""])


def _link(link: Link) -> Iterator[str]:
    if not (link.mass or link.com.any() or link.inertia.any()):
        yield f"<link{_attributes(name=link.name)}/>"
        return
    moments = {moment: link.inertia[place] for moment, place in MOMENTS.items()}
    yield f"<link{_attributes(name=link.name)}>"
    yield "  <inertial>"
    yield f"    <origin{_attributes(xyz=link.com)}/>"
    yield f"    <mass{_attributes(value=link.mass)}/>"
    yield f"    <inertia{_attributes(**moments)}/>"
    yield "  </inertial>"
    yield "</link>"


def _joint(joint: Joint) -> Iterator[str]:
    leader, multiplier, offset = joint.mimic or (None, None, None)
    children = {
        "parent": _attributes(link=joint.parent),
        "child": _attributes(link=joint.child),
        "origin": _attributes(xyz=joint.position, rpy=joint.rpy),
        "axis": _attributes(xyz=None if joint.kind == "fixed" else joint.axis),
        "dynamics": _attributes(damping=joint.damping or None),
        "limit": _attributes(
            lower=joint.lower, upper=joint.upper, velocity=joint.velocity, effort=joint.effort
        ),
        "mimic": _attributes(joint=leader, multiplier=multiplier, offset=offset),
    }
    yield f"<joint{_attributes(name=joint.name, type=joint.kind)}>"
    yield from (f"  <{tag}{attributes}/>" for tag, attributes in children.items() if attributes)
    yield "</joint>"


def _attributes(**values: str | float | np.ndarray | None) -> str:
    return "".join(f' {key}="{_text(value)}"' for key, value in values.items() if value is not None)


def _text(value: str | float | np.ndarray) -> str:
    if isinstance(value, str):
        return escape(value).translate(_WHITESPACE)
    return " ".join(repr(float(number)).removesuffix(".0") for number in np.ravel(value))
