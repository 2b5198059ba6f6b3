"""Each problem as the peers receive it: first-order equations, end states and a cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bench.peers import motion
from bench.peers.motion import Vector


@dataclass(frozen=True)
class Statement:
    """The cost is the integral of half the squared controls, or else the duration."""

    rates: Callable[[Vector, Vector, Any], Vector]
    controls: int
    initial: Sequence[float]
    final: Sequence[float | None]
    """None is free."""
    duration: float
    """Only a guess, where the least time is sought."""
    least_time: bool = False
    control_limit: float | None = None

    def function(self) -> ca.Function:
        """The rates as one scalar graph, which is what CasADi evaluates fastest."""
        x, u = ca.SX.sym("x", len(self.initial)), ca.SX.sym("u", self.controls)
        rates = ca.vertcat(*self.rates(ca.vertsplit(x), ca.vertsplit(u), ca))
        return ca.Function("rates", [x, u], [ca.cse(rates)])

    @property
    def fixed(self) -> list[int]:
        return [i for i, value in enumerate(self.final) if value is not None]

    @property
    def target(self) -> np.ndarray:
        """The final state, in which a free item keeps its initial value."""
        ends = zip(self.initial, self.final, strict=True)
        return np.array([start if end is None else end for start, end in ends], dtype=float)

    def straight_line(self, fractions: Any) -> np.ndarray:
        """The guess, a column for each fraction of the duration."""
        return np.outer(self.initial, 1 - np.asarray(fractions)) + np.outer(self.target, fractions)


_TURN = (0.3, -0.8, 1.4)
_ANGLE = math.hypot(*_TURN)
_TARGET = [math.tan(_ANGLE / 4) * item / _ANGLE for item in _TURN]

STATEMENTS = {
    "ball_beam_2": Statement(motion.ball_beam, 1, [math.radians(18), 0.5, 0, 0], [0] * 4, 10),
    "cart_pole_1": Statement(motion.cart_pole, 1, [2, math.radians(60), 0, 0], [0] * 4, 10),
    "slew": Statement(motion.slew, 3, [0] * 6, [*_TARGET, 0, 0, 0], 4),
    "two_bodies": Statement(motion.two_bodies, 3, [0] * 12, [*_TARGET, *_TARGET, *[0] * 6], 8),
    "steering": Statement(motion.steering, 1, [0] * 4, [None, 5, 45, 0], 1, True, math.pi / 2),
}
