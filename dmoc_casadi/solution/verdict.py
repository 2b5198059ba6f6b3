"""What the verifier found."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dmoc_casadi.arrays import Array

TOLERANCE = 1e-8
"""The largest scaled residual that passes."""


@dataclass(frozen=True)
class Residual:
    """One condition's worst scaled residual, and the step or node ``k`` at which it occurs."""

    worst: float
    step: int | None = None
    profile: Array | None = field(default=None, repr=False, compare=False)
    """The worst at each ``k``. Only a fresh verification has it."""

    @classmethod
    def along(cls, scaled: Array) -> Residual:
        """From scaled residuals with ``k`` along the first axis. NaN counts as infinite."""
        profile = np.abs(scaled).reshape(len(scaled), -1).max(axis=1, initial=0.0)
        profile[np.isnan(profile)] = math.inf
        step = int(np.argmax(profile))
        return cls(float(profile[step]), step, profile)

    @classmethod
    def single(cls, scaled: Array | float, step: int | None = None) -> Residual:
        return cls(cls.along(np.reshape(scaled, (1, -1))).worst, step)


@dataclass(frozen=True)
class Verification:
    """The verdict on a trajectory and its multipliers."""

    residuals: Mapping[str, Residual]
    second_order: str | None = None
    tolerance: float = TOLERANCE

    @property
    def passed(self) -> bool:
        return bool(self.residuals) and not self.failures() and self.second_order != "saddle"

    def failures(self) -> dict[str, Residual]:
        """The conditions that do not hold, worst first."""
        ranked = sorted(self.residuals.items(), key=lambda item: -item[1].worst)
        return {name: found for name, found in ranked if not found.worst <= self.tolerance}
