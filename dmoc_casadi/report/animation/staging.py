"""What the animation and the still picture share: the colours, the first view and the floor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.report.animation.scene import Scene, round_length

COLORS = {
    "ink": "#1f2933",
    "muted": "#66717e",
    "paper": "#ffffff",
    "line": "#d9dee4",
    "accent": "#2166ac",
    "arrow": "#e08214",
    "x": "#d6404e",
    "y": "#2a9d58",
    "z": "#3b7ddd",
}

# In radians: the turn about z from a view with x to the right, and the height above the floor.
AZIMUTH, ELEVATION = 0.5, 0.4

# The corners of each face of a box, anticlockwise from outside.
FACES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))

CIRCLE = np.column_stack([f(np.linspace(0, math.tau, 73)) for f in (np.cos, np.sin)])


class Floor(NamedTuple):
    """A round grid under a scene in space. ``lines`` has the shape (count, 2, 3)."""

    radius: float
    spacing: float
    lines: Array


def floor_of(scene: Scene) -> Floor:
    """The grid at the scene's lowest level, with its lines at round values of x and y."""
    center = scene.center
    radius = max(np.hypot(*(scene.reach - center)[:, :2].T).max(), scene.extent / 4)
    spacing, lines = round_length(radius / 2.5), []
    for axis in (0, 1):
        first = math.ceil((center[axis] - radius) / spacing) * spacing - center[axis]
        for offset in np.arange(first, radius, spacing):
            half = math.sqrt(max(radius**2 - offset**2, 0.0))
            lines.append(np.roll([[offset, -half], [offset, half]], axis, axis=1) + center[:2])
    rim = center[:2] + radius * CIRCLE
    lines.extend(np.stack([rim[:-1], rim[1:]], axis=1))
    level = np.full((len(lines), 2, 1), scene.bounds[0, 2])
    return Floor(float(radius), spacing, np.concatenate([lines, level], axis=2))
