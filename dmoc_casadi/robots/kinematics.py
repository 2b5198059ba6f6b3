"""The poses and the energy of a robot, as expressions in its coordinates and velocities."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.robots.bodies import Body, bodies_of
from dmoc_casadi.robots.tree import Joint, Tree

Twist = tuple[ca.SX, ca.SX]
"""A body's angular and linear velocity, in its own frame."""


def leader_of(joint: Joint) -> tuple[str, float, float]:
    """The joint whose coordinate moves this one, with the multiplier and the offset."""
    return joint.mimic or (joint.name, 1.0, 0.0)


class Kinematics:
    """A tree at the joint positions ``q`` and rates ``q_dot``.

    ``base`` is the pose and the body velocity of a floating root, and None for a fixed one.
    """

    def __init__(
        self, tree: Tree, q: ca.SX, q_dot: ca.SX, base: tuple[ca.SX, ca.SX] | None = None
    ) -> None:
        self._tree, self._q, self._q_dot = tree, q, q_dot
        self._index = {joint.name: index for index, joint in enumerate(tree.movable)}
        self._root, *self._moving = bodies = bodies_of(tree, base is not None)
        self._owners = {name: body for body in bodies for name in body.links}
        pose, self._base_velocity = base or (_constant(np.eye(4)), ca.SX.zeros(6))
        self._base = ca.vertcat(pose[:3, :], _constant(np.eye(4)[3:]))
        self._motions = {body: self._motion(body) for body in self._moving}

    def pose(self, link: str) -> ca.SX:
        """The homogeneous matrix from the link's frame to the world."""
        body = self._owners[link]
        return self._poses[body] @ _constant(body.links[link])

    def kinetic_energy(self) -> ca.SX:
        twists = {self._root: (self._base_velocity[:3], self._base_velocity[3:])}
        for body in self._moving:
            assert body.parent is not None
            twists[body] = self._twist(body, *twists[body.parent])
        return sum((_kinetic_energy(body, *twist) for body, twist in twists.items()), ca.SX(0))

    def potential_energy(self, gravity: ca.SX) -> ca.SX:
        """Zero for mass at the world's origin. First moments are gathered from the tips inwards."""
        moments = {body: _constant(body.moments[:, 3]) for body in (self._root, *self._moving)}
        for body in reversed(self._moving):
            assert body.parent is not None
            moments[body.parent] += _constant(body.placement) @ (
                self._motions[body] @ moments[body]
            )
        return -ca.dot(gravity, self._base[:3, :] @ moments[self._root])

    def damping(self) -> ca.SX:
        """The viscous force on ``q``. A mimic joint's acts on its leader."""
        coefficients = np.zeros(len(self._index))
        for joint in (body.joint for body in self._moving if body.joint):
            leader, multiplier, _ = leader_of(joint)
            coefficients[self._index[leader]] += multiplier**2 * joint.damping
        return _constant(-coefficients) * self._q_dot

    def bones(self) -> Iterator[tuple[ca.SX, ca.SX]]:
        """From each link's origin to its children's, or else to its own centre of mass."""
        for joint in self._tree.joints:
            if joint.position.any() or joint.kind == "prismatic":
                yield self.pose(joint.parent)[:3, 3], self.pose(joint.child)[:3, 3]
        spanned = {joint.parent for joint in self._tree.joints if joint.position.any()}
        for name, link in self._tree.links.items():
            if name not in spanned and link.com.any():
                pose = self.pose(name)[:3, :]
                yield pose[:, 3], pose @ _constant(np.append(link.com, 1.0))

    @cached_property
    def _poses(self) -> dict[Body, ca.SX]:
        poses = {self._root: self._base}
        for body in self._moving:
            assert body.parent is not None
            poses[body] = poses[body.parent] @ _constant(body.placement) @ self._motions[body]
        return poses

    def _joint_state(self, body: Body) -> tuple[ca.SX, ca.SX]:
        assert body.joint is not None
        leader, multiplier, offset = leader_of(body.joint)
        index = self._index[leader]
        return multiplier * self._q[index] + (offset + body.turn), multiplier * self._q_dot[index]

    def _motion(self, body: Body) -> ca.SX:
        position, motion = self._joint_state(body)[0], _constant(np.eye(4))
        if body.slides:
            motion[2, 3] = position
        else:
            cos, sin = ca.cos(position), ca.sin(position)
            motion[:2, :2] = ca.blockcat([[cos, -sin], [sin, cos]])
        return motion

    def _twist(self, body: Body, angular: ca.SX, linear: ca.SX) -> Twist:
        """The body's twist from its parent's."""
        placement, motion = _constant(body.placement), self._motions[body]
        for step in (placement, motion):
            back = step[:3, :3].T
            angular, linear = back @ angular, back @ (linear + ca.cross(angular, step[:3, 3]))
        rate = ca.vertcat(0, 0, self._joint_state(body)[1])
        return (angular, linear + rate) if body.slides else (angular + rate, linear)


def _kinetic_energy(body: Body, angular: ca.SX, linear: ca.SX) -> ca.SX:
    mass, first_moment, inertia = body.inertial()
    # The upper triangle alone gives the quadratic form in half the products.
    triangle = _constant(np.triu(inertia) - np.diag(np.diag(inertia)) / 2)
    coupling = ca.cross(_constant(first_moment), linear)
    return ca.dot(angular, triangle @ angular + coupling) + mass / 2 * ca.sumsqr(linear)


def _constant(values: Array) -> ca.SX:
    """CasADi drops each product with a constant 0 or 1 as it is formed."""
    return ca.SX(ca.DM(values))
