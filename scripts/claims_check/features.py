"""Narrow pulses and steps in time, as numbers and as text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

SHAPES = ("gaussian", "sech2", "triangle", "rectangle", "step")
PLACES = ("force", "lagrangian", "cost", "additive")
# In widths from the centre: every corner and jump, and far enough for the tails to vanish.
_EDGES = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 20])


class Feature(NamedTuple):
    """``height * shape((t - centre)/width)``, acting on one coordinate of the unit problem.

    It is a force, a factor of the coordinate in the Lagrangian or the cost, or added to the cost.
    """

    shape: str
    place: str
    coordinate: int
    centre: float
    width: float
    height: float

    def at(self, times: np.ndarray) -> np.ndarray:
        s = (times - self.centre) / self.width
        profiles = {
            "gaussian": np.exp(-(s**2)),
            "sech2": 1 - np.tanh(s) ** 2,
            "triangle": np.maximum(0, 1 - abs(s)),
            "rectangle": abs(s) < 0.5,
            "step": s >= 0,
        }
        return self.height * profiles[self.shape]

    def edges(self) -> np.ndarray:
        """Times between which it is a polynomial, to rounding."""
        return self.centre + self.width * np.concatenate([-_EDGES, _EDGES])

    def text(self, duration: float, unit: float) -> str:
        centre, width = self.centre * duration, self.width * duration
        profiles = {
            "gaussian": f"exp(-((t - {centre!r})/{width!r})^2)",
            "sech2": f"(1/cosh((t - {centre!r})/{width!r})^2)",
            "triangle": f"max(0, 1 - abs(t - {centre!r})/{width!r})",
            "rectangle": f"where(abs(t - {centre!r}) < {width / 2!r}, 1, 0)",
            "step": f"where(t >= {centre!r}, 1, 0)",
        }
        return f"{self.height * unit!r}*{profiles[self.shape]}"

    def __str__(self) -> str:
        width = "" if self.shape == "step" else f" {self.width:.0e}"
        return f"{self.shape}{width} ({self.place})"


def draw_feature(rng: np.random.Generator, coordinates: int) -> Feature:
    """A feature whose area is of order one, so that missing it shows in the cost."""
    shape, place = str(rng.choice(SHAPES)), str(rng.choice(PLACES, p=[0.5, 0.2, 0.2, 0.1]))
    width = 1.0 if shape == "step" else 10 ** rng.uniform(-6, -2)
    area = float(rng.choice([-1, 1])) * rng.uniform(0.5, 3)
    coordinate = int(rng.integers(coordinates))
    return Feature(shape, place, coordinate, rng.uniform(0.1, 0.9), width, area / width)
