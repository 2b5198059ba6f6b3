"""URDF text to a checked tree, and back."""

from __future__ import annotations

from dataclasses import replace

from dmoc_casadi.robots.tree import Joint, Tree
from dmoc_casadi.robots.urdf_parts import Notes, check_inertias, read_joint, read_link
from dmoc_casadi.robots.urdf_writer import write_urdf
from dmoc_casadi.robots.urdf_xml import MAX_BYTES, MAX_MAGNITUDE, Element, decode_urdf, read_xml
from dmoc_casadi.support.errors import suggest

__all__ = ["MAX_BYTES", "decode_urdf", "parse_urdf", "write_urdf"]

MAX_LINKS = 1000

Named = dict[str, Element]


def parse_urdf(text: str | bytes, source_name: str) -> Tree:
    """Raises `InputError`, with ``source_name``, the line and the element at fault."""
    decoded = decode_urdf(text, source_name) if isinstance(text, bytes) else text
    robot, notes = read_xml(decoded, source_name), Notes()
    if robot.tag != "robot":
        fix = "export the model as URDF; SDF and MJCF are not read"
        raise robot.error("a URDF file starts with <robot>", fix)
    # Only the robot's own children count: a <transmission> has <joint> elements too.
    stated_links, stated_joints = _named(robot, "link"), _named(robot, "joint")
    if not stated_links:
        raise robot.error("the robot has no links", 'add <link name="base"/>')
    links = {name: read_link(element) for name, element in stated_links.items()}
    check_inertias(links, stated_links, notes)
    joints = {name: read_joint(element, notes) for name, element in stated_joints.items()}
    tree = Tree(
        name=robot.attributes.get("name", "").strip(),
        root=_root(joints, stated_links, stated_joints),
        links=links,
        joints=tuple(_with_free_leader(joint, joints, stated_joints) for joint in joints.values()),
        notes=tuple(notes),
    )
    _refuse_loops(tree, stated_joints)
    return tree


def _named(robot: Element, tag: str) -> Named:
    named: Named = {}
    for element in robot.every(tag):
        if (first := named.setdefault(element.text("name"), element)) is not element:
            cause = f"the {tag} on line {first.origin.line} has the same name"
            raise element.error(cause, "rename or remove one of them")
        if len(named) > MAX_LINKS:
            cause = f"a robot may have at most {MAX_LINKS:,} {tag}s"
            raise element.error(cause, "merge the links that are fixed to each other")
    return named


def _root(joints: dict[str, Joint], links: Named, stated: Named) -> str:
    """The one link that is no joint's child. There is none in a loop."""
    carriers: dict[str, str] = {}
    for name, joint in joints.items():
        for end, link in (("parent", joint.parent), ("child", joint.child)):
            if link not in links:
                fix = f'declare <link name="{link}"/>, or correct it: {suggest(link, links)}'
                raise stated[name].optional(end).error(f"there is no link '{link}'", fix)
        if (first := carriers.setdefault(joint.child, name)) != name:
            cause = f"the link '{joint.child}' is already the child of the joint '{first}'"
            raise stated[name].error(cause, "give each link one parent: URDF has no closed chains")
    roots = [name for name in links if name not in carriers]
    if len(roots) > 1:
        cause = f"no joint connects this link to '{roots[0]}', so the robot has several roots"
        raise links[roots[1]].error(cause, "attach it with a joint, or remove it")
    return roots[0] if roots else ""


def _refuse_loops(tree: Tree, stated: Named) -> None:
    reached = set(tree.outward())
    adrift = {joint.child: joint for joint in tree.joints if joint not in reached}
    if adrift:
        joint = next(iter(adrift.values()))
        for _ in adrift:  # far enough towards the root to be on the loop itself
            joint = adrift[joint.parent]
        cause = f"this joint is part of a loop, in which '{joint.child}' carries itself"
        raise stated[joint.name].error(cause, "check its <parent> and <child>, or remove it")


def _with_free_leader(joint: Joint, joints: dict[str, Joint], stated: Named) -> Joint:
    """A mimic of a mimic follows the joint at the end of the chain."""
    leader, multiplier, offset, seen = joint, 1.0, 0.0, {joint.name}
    while leader.mimic:
        element = stated[leader.name].optional("mimic")
        name, factor, shift = leader.mimic
        if name not in joints:
            raise element.error(f"there is no joint '{name}'", suggest(name, joints))
        if joints[name].kind == "fixed":
            raise element.error(f"the joint '{name}' is fixed", "make this joint fixed too")
        if name in seen:
            raise element.error(f"the joint '{name}' ends up following itself", "remove a <mimic>")
        seen.add(name)
        leader, multiplier, offset = joints[name], multiplier * factor, offset + multiplier * shift
        if max(abs(multiplier), abs(offset)) > MAX_MAGNITUDE:
            raise element.error("the multipliers of this chain overflow", "make them smaller")
    return replace(joint, mimic=(leader.name, multiplier, offset)) if joint.mimic else joint
