"""A motion as arrays: shapes whose vertices are sampled in time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmoc_casadi.numerics import Array, peak

_SUBPIXEL = 3e-4  # of the extent of a view
_CLOSE_UP = (1 / 500, 1 / 10)  # the shares of a scene's extent that get a view of their own


@dataclass(frozen=True, eq=False)
class Shape:
    """``vertices`` has the shape (samples, count, 3), and NaN where there is nothing to show.

    | kind         | vertices                                                          |
    | point, trail | the position                                                      |
    | link         | the chain                                                         |
    | frame        | the origin, then the tip of each axis                             |
    | box          | the 8 corners; bits 2, 1 and 0 of the index are the x, y, z sides |
    | sphere       | the centre, and the centre moved by the radius along x            |
    | arrow        | the tail and the tip                                              |
    """

    kind: str
    label: str
    vertices: Array

    @cached_property
    def moves(self) -> bool:
        return not (self.vertices == self.vertices[0]).all()

    @property
    def reach(self) -> Array:
        """Rows of finite positions around which the shape lies at all times."""
        positions = self.vertices if self.moves else self.vertices[:1]
        if self.kind == "sphere":
            radius = positions[:, 1:, :1] - positions[:, :1, :1]
            positions = positions[:, :1] + radius * np.vstack([np.eye(3), -np.eye(3)])
        rows = positions.reshape(-1, 3)
        return np.asarray(rows[np.isfinite(rows).all(axis=1)])


@dataclass(frozen=True, eq=False)
class Scene:
    """Shapes in one space. A planar scene lies in z = 0; a schematic one has no lengths."""

    times: Array
    shapes: tuple[Shape, ...]
    planar: bool
    schematic: bool = False

    @cached_property
    def reach(self) -> Array:
        return reach_of(self.shapes)

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner of the box around the whole motion."""
        return np.array([self.reach.min(axis=0), self.reach.max(axis=0)])

    @property
    def center(self) -> Array:
        return np.asarray(self.bounds.mean(axis=0))

    @cached_property
    def extent(self) -> float:
        return extent_of(self.reach)

    @cached_property
    def motion(self) -> Array:
        """The moving vertices about the centre, in extents, a row a sample; NaN lies far off."""
        moving = [shape.vertices for shape in self.shapes if shape.moves]
        vertices = np.hstack([np.empty((len(self.times), 0, 3)), *moving])
        scaled = np.nan_to_num((vertices - self.center) / self.extent, nan=10.0)
        return np.asarray(scaled.reshape(len(self.times), -1))

    @property
    def leader(self) -> Shape:
        """The moving shape that a close-up follows."""
        bodies = (shape for shape in self.shapes if shape.moves)
        return max(bodies, key=lambda shape: (shape.kind != "trail", shape.kind == "box"))

    @cached_property
    def close_up(self) -> Scene | None:
        """What moves, as seen from its leader, if it is too small to make out in the whole."""
        bodies = [shape for shape in self.shapes if shape.moves and shape.kind != "trail"]
        if self.schematic or not bodies:
            return None
        focus = self.leader.vertices.mean(axis=1, keepdims=True)
        shapes = tuple(replace(shape, vertices=shape.vertices - focus) for shape in bodies)
        reach = reach_of(shapes)
        share = np.ptp(reach, axis=0).max() / self.extent if len(reach) else 0.0
        is_small = _CLOSE_UP[0] < share < _CLOSE_UP[1]
        return replace(self, shapes=shapes, schematic=True) if is_small else None

    def thinned(self, most: int) -> Scene:
        """At most ``most`` samples, between which straight lines follow the motion best."""
        kept = [0, len(self.times) - 1]
        gaps = [self._gap(*kept)]
        tolerance = _SUBPIXEL * (self.close_up or self).extent / self.extent
        while len(kept) < most and -gaps[0][0] > tolerance:
            _, first, worst, last = heapq.heappop(gaps)
            kept.append(worst)
            heapq.heappush(gaps, self._gap(first, worst))
            heapq.heappush(gaps, self._gap(worst, last))
        kept.sort()
        shapes = tuple(replace(shape, vertices=shape.vertices[kept]) for shape in self.shapes)
        return replace(self, times=self.times[kept], shapes=shapes)

    def _gap(self, first: int, last: int) -> tuple[float, int, int, int]:
        """How far a straight line misses the motion (negated, for the heap), and where."""
        times, motion = self.times[first : last + 1], self.motion[first : last + 1]
        share = (times - times[0]) / (times[-1] - times[0])
        misses = peak(motion - motion[0] - np.outer(share, motion[-1] - motion[0]), axis=1)
        return -float(misses.max()), first, first + int(misses.argmax()), last


def reach_of(shapes: Iterable[Shape]) -> Array:
    return np.vstack([np.empty((0, 3)), *(shape.reach for shape in shapes)])


def extent_of(positions: Array) -> float:
    """The longest side of the box around the positions; 1 if they all coincide."""
    extent = float(np.ptp(positions, axis=0).max()) if len(positions) else 0.0
    return extent if extent > 1e-12 * peak(positions) else 1.0


def round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is not above ``most``."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((step * power for step in (2, 5) if step * power <= most), default=power)
