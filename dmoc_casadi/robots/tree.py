"""A robot as rigid links that joints connect to a tree, in SI units."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

KINDS = ("revolute", "continuous", "prismatic", "fixed")


@dataclass(frozen=True, eq=False)
class Link:
    """``inertia`` is about the centre of mass ``com``. Both are in the link's axes."""

    name: str
    mass: float
    com: np.ndarray
    inertia: np.ndarray


@dataclass(frozen=True, eq=False)
class Joint:
    """At zero, the child's frame has ``position`` and ``rotation`` in the parent's.

    ``axis`` is a unit vector in the child's frame. A limit that is None is absent. ``mimic`` is
    (joint, multiplier, offset), and names a joint that moves freely.
    """

    name: str
    kind: str
    parent: str
    child: str
    rpy: np.ndarray  # kept, because angles cannot be recovered from a matrix to the last bit
    position: np.ndarray
    axis: np.ndarray
    damping: float = 0.0
    lower: float | None = None
    upper: float | None = None
    velocity: float | None = None
    effort: float | None = None
    mimic: tuple[str, float, float] | None = None

    @cached_property
    def rotation(self) -> np.ndarray:
        return rotation_from_rpy(self.rpy)


@dataclass(frozen=True, eq=False)
class Tree:
    """``joints`` are in the file's order. ``notes`` say what was ignored or looks doubtful."""

    name: str
    root: str
    links: dict[str, Link]
    joints: tuple[Joint, ...]
    notes: tuple[str, ...] = ()

    @property
    def movable(self) -> tuple[Joint, ...]:
        """The joints that have a coordinate of their own, in the file's order."""
        return tuple(joint for joint in self.joints if joint.kind != "fixed" and not joint.mimic)

    def outward(self) -> tuple[Joint, ...]:
        """The joints that the root reaches, each after the one that carries its parent."""
        carried = defaultdict(list)
        for joint in self.joints:
            carried[joint.parent].append(joint)
        ordered = carried.pop(self.root, [])
        for joint in ordered:  # grows as it is walked
            ordered.extend(carried.pop(joint.child, ()))
        return tuple(ordered)


def rotation_from_rpy(rpy: np.ndarray) -> np.ndarray:
    """Roll, then pitch, then yaw, about the fixed axes x, y and z."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in rpy)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )
