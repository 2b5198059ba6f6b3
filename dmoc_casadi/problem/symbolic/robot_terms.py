"""What a robot adds to a model: energy, forces, limits and link poses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import casadi as ca

from dmoc_casadi.problem.statement.robot import Robot
from dmoc_casadi.robots.kinematics import Kinematics, leader_of
from dmoc_casadi.support.errors import InputError, Key


class _Limit(NamedTuple):
    """``sign * variable <= most``, because of ``joint``."""

    variable: tuple[str, int]
    sign: int
    most: float
    joint: str


class RobotTerms:
    """A robot's expressions in the symbols of a model's ``variables``."""

    def __init__(self, robot: Robot, variables: Mapping[str, ca.SX]) -> None:
        self.robot, self._variables = robot, variables
        q, q_dot = (variables[n] if robot.joints else ca.SX(0, 1) for n in ("q", "q_dot"))
        floats = robot.base == "floating"
        base = (variables["base"], variables["base_velocity"]) if floats else None
        self.kinematics = Kinematics(robot.tree, q, q_dot, base)

    def lagrangian(self, gravity: ca.SX) -> ca.SX:
        return self.kinematics.kinetic_energy() - self.kinematics.potential_energy(gravity)

    def forces(self) -> dict[str, ca.SX]:
        """The generalized forces by coordinate."""
        force = self.kinematics.damping()
        for index, joint in enumerate(self.robot.driven):
            force[self.robot.joints.index(joint)] += self._variables["tau"][index]
        return {"q": force} if self.robot.joints else {}

    def no_inertia(self, coordinate: str, item: int) -> InputError:
        """The error for an item of the robot's coordinates that has no kinetic energy."""
        if coordinate == "q":
            cause = f"the joint '{self.robot.joints[item]}' moves no mass and no inertia"
            fix = "give a link beyond it an <inertial>, or make the joint fixed"
        else:
            cause = f"the floating base has no inertia along base_velocity[{item}]"
            fix = f"give the link '{self.robot.tree.root}' an <inertial>"
        return InputError(cause, fix, ("robot", "urdf"))

    def limits(self) -> list[tuple[ca.SX, str, Key]]:
        """Residuals, labels and keys. Each side of a variable keeps its tightest bound."""
        tightest: dict[tuple[tuple[str, int], int], _Limit] = {}
        for limit in self._limits() if self.robot.limits else ():
            if limit.most < tightest.setdefault(limit[:2], limit).most:
                tightest[limit[:2]] = limit
        return [*map(self._row, tightest.values())]

    def _limits(self) -> Iterator[_Limit]:
        robot = self.robot
        mimics = (joint for joint in robot.tree.joints if joint.mimic and joint.kind != "fixed")
        for joint in (*robot.tree.movable, *mimics):
            leader, multiplier, offset = leader_of(joint)
            if not multiplier:
                continue
            item, scale = robot.joints.index(leader), abs(multiplier)
            for sign, end in ((-1, joint.lower), (1, joint.upper)):
                if end is not None and joint.kind != "continuous":
                    side = sign if multiplier > 0 else -sign
                    yield _Limit(("q", item), side, sign * (end - offset) / scale, joint.name)
                if joint.velocity is not None:
                    yield _Limit(("q_dot", item), sign, joint.velocity / scale, joint.name)
                if joint.effort is not None and joint.name in robot.driven:
                    control = ("tau", robot.driven.index(joint.name))
                    yield _Limit(control, sign, joint.effort, joint.name)

    def _row(self, limit: _Limit) -> tuple[ca.SX, str, Key]:
        (name, item), sign, most, joint = limit
        variable = self._variables[name]
        written = name if variable.is_scalar() else f"{name}[{item}]"
        label = f"{joint}: {written} {'<=' if sign > 0 else '>='} {sign * most + 0.0:.6g}"
        return sign * variable[item] - most, label, ("robot", "limits", joint)
