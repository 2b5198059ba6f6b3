"""A robot's links as few bodies, in the frames and with the inertias that cost least to use.

Every operation of the energy is differentiated three times in a solve, so whatever can be
worked out in numbers is worked out here, and whatever can be zero is made exactly zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.robots.tree import Joint, Link, Tree

_ROUNDING = 1e-13  # relative to the entries beside it
_NEARLY_PARALLEL = 1e-6


@dataclass(eq=False)
class Body:
    """Links that move as one. The joint that carries them moves along or about the body's z.

    The body's pose in its parent is ``placement``, then a turn about z by ``turn``, then the
    joint's motion. ``links`` has the pose of each link in the body. ``moments`` is the integral
    of ``[r, 1] [r, 1]^T`` over the mass, which a pose ``g`` carries to ``g moments g^T``.
    """

    joint: Joint | None = None
    parent: Body | None = None
    placement: Array = field(default_factory=lambda: np.eye(4))
    turn: float = 0.0
    links: dict[str, Array] = field(default_factory=dict)
    moments: Array = field(default_factory=lambda: np.zeros((4, 4)))
    children: list[Body] = field(default_factory=list)

    @property
    def slides(self) -> bool:
        return self.joint is not None and self.joint.kind == "prismatic"

    def inertial(self) -> tuple[float, Array, Array]:
        """The mass, its first moment, and the inertia about the body's origin."""
        second, mass = self.moments[:3, :3], float(self.moments[3, 3])
        size = float(np.abs(second).max())
        first = _snapped(self.moments[:3, 3], np.abs(self.moments[:3, 3]).max())
        return mass, first, _snapped(np.trace(second) * np.eye(3) - second, size)


def bodies_of(tree: Tree, floating: bool) -> list[Body]:
    """The root, and then each body after its parent. Only their total energy is the robot's."""
    bodies = _merged(tree)
    if not floating:
        bodies[0].moments[:] = 0  # what is bolted to the world is no part of the system
    for body in reversed(bodies[1:]):
        _align(body)
    for body in reversed(bodies[1:]):
        _hand_inwards(body)
        _split_turn(body)
    return bodies


def _merged(tree: Tree) -> list[Body]:
    bodies = [Body(links={tree.root: np.eye(4)})]
    owners = {tree.root: bodies[0]}
    for joint in tree.outward():
        body = owners[joint.parent]
        pose = body.links[joint.parent] @ _pose(joint.rotation, joint.position)
        if joint.kind != "fixed":
            bodies.append(Body(joint, body, pose))
            body.children.append(bodies[-1])
            body, pose = bodies[-1], np.eye(4)
        owners[joint.child], body.links[joint.child] = body, pose
    for name, body in owners.items():
        body.moments += body.links[name] @ _moments(tree.links[name]) @ body.links[name].T
    return bodies


def _moments(link: Link) -> Array:
    centre = np.append(link.com, 1.0)
    moments = link.mass * np.outer(centre, centre)
    moments[:3, :3] += np.trace(link.inertia) / 2 * np.eye(3) - link.inertia
    return moments


def _align(body: Body) -> None:
    """Turns z onto the joint's axis, and x along the common normal with the next axis.

    As with Denavit and Hartenberg's frames, the next body is then only a twist about x away.
    """
    assert body.joint is not None
    z = body.joint.axis
    wishes = [
        wish
        for child in body.children[:1]
        for wish in (np.cross(z, child.placement[:3, 2]), child.placement[:3, 3])
    ]
    across = (wish - (wish @ z) * z for wish in (*wishes, body.moments[:3, 3], *np.eye(3)))
    x = next(wish for wish in across if np.linalg.norm(wish) > _NEARLY_PARALLEL)
    y = np.cross(z, x)
    y /= np.linalg.norm(y)
    frame = _pose(np.column_stack([np.cross(y, z), y, z]), np.zeros(3))
    body.placement = body.placement @ frame
    body.moments = frame.T @ body.moments @ frame
    body.links = {name: _snapped_pose(frame.T @ pose) for name, pose in body.links.items()}
    for child in body.children:
        child.placement = frame.T @ child.placement


def _hand_inwards(body: Body) -> None:
    """Gives the parent the share of the inertia that the joint's motion leaves unchanged.

    That is all the rotational inertia of a slider. Of a turning body it is the mass, as if it
    lay on the axis. This is the regrouping behind Gautier and Khalil's base parameters.
    """
    assert body.parent is not None
    moments, share = body.moments, np.zeros((4, 4))
    size = np.abs(moments[:3, :3]).max()
    if body.slides:
        share[:3, :3] = moments[:3, :3]
    else:
        share[2:, 2:] = moments[2:, 2:]
        share[2, 2] += moments[0, 0]  # leaves no inertia about y
    body.parent.moments += body.placement @ share @ body.placement.T
    reach = np.sqrt([size, size, size, abs(moments[3, 3])])
    body.moments = _snapped(moments - share, np.outer(reach, reach))


def _split_turn(body: Body) -> None:
    """A constant turn about the joint's axis costs one addition as part of the joint's angle."""
    if not body.slides:
        cos, minus_sin = _snapped(body.placement[0, :2], 1.0)
        body.turn = math.atan2(-minus_sin, cos) if cos or minus_sin else 0.0
        cos, sin = math.cos(body.turn), math.sin(body.turn)
        body.placement[:3, :2] = body.placement[:3, :2] @ [[cos, sin], [-sin, cos]]
    body.placement = _snapped_pose(body.placement)


def _pose(rotation: Array, position: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def _snapped_pose(pose: Array) -> Array:
    rotation, position = pose[:3, :3], pose[:3, 3]
    whole = np.round(rotation)
    return _pose(whole + _snapped(rotation - whole, 1.0), _snapped(position, abs(position).max()))


def _snapped(values: Array, size: Array | float) -> Array:
    return np.where(np.abs(values) <= _ROUNDING * size, 0.0, values)
