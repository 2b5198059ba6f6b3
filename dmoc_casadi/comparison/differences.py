"""How far one answer is from another on the same mesh. Every difference is relative."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, apply, peak
from dmoc_casadi.problem import Problem, has_free_kick
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import scales_of

Answer = tuple[Trajectory, Multipliers]

_NEGLIGIBLE = 1e-6
"""Multipliers that are worth less than this share of the cost's size count as absent."""


class Reference:
    """An answer that others are measured against, in the sizes that the verifier uses for it."""

    def __init__(self, problem: Problem, answer: Answer, cost: float) -> None:
        self.trajectory, self.multipliers = answer
        self.cost = cost
        self.scales = scales_of(problem, self.trajectory)
        self._controls = slice(-1 if has_free_kick(problem.cost) else None)

    def state_difference(self, other: Trajectory) -> float:
        """The largest of ``log(g^-1 g')``, the momenta and the duration, each over its size."""
        ours, scales = self.trajectory, self.scales
        apart = apply(ours.group.difference, ours.configurations, other.configurations)
        in_momenta = (other.momenta - ours.momenta) / scales.momentum
        in_duration = other.duration / ours.duration - 1
        return float(max(peak(apart / scales.configuration), peak(in_momenta), abs(in_duration)))

    def control_difference(self, other: Trajectory) -> float:
        apart = (other.controls - self.trajectory.controls)[self._controls]
        return float(peak(apart / self.scales.control))

    def multiplier_difference(self, other: Multipliers) -> float:
        ours = self._worth(self.multipliers)
        size = max(peak(ours), _NEGLIGIBLE * self.scales.cost)
        return float(peak(self._worth(other) - ours) / size)

    def _worth(self, multipliers: Multipliers) -> Array:
        """Lambda 1 to 6 times the sizes of their rows, which gives all the units of the cost."""
        of_momenta = np.vstack([multipliers.legendre, multipliers.momentum]) * self.scales.momentum
        return np.vstack([of_momenta, multipliers.configuration * self.scales.configuration])
