"""A motion is a sequence of phases, each with its own problem, mesh and constants."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dmoc_casadi.numerics import Array
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.interpolation import checked_times, values_at
from dmoc_casadi.solution.scales import Scales, scales_of
from dmoc_casadi.solution.trajectory import Multipliers, Trajectory


class Phase:
    """Its trajectory's time runs from zero."""

    def __init__(self, problem: Problem, trajectory: Trajectory, multipliers: Multipliers) -> None:
        self.problem, self.trajectory, self.multipliers = problem, trajectory, multipliers

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.problem, self.trajectory)


class Motion:
    def __init__(self, *phases: Phase) -> None:
        self.phases = phases
        self.starts = np.cumsum([0.0, *(phase.trajectory.duration for phase in phases)])
        """When each phase begins, and then the end of the last."""

    def __iter__(self) -> Iterator[Phase]:
        return iter(self.phases)

    @property
    def only(self) -> Phase:
        """For what can handle one phase and no more."""
        (phase,) = self.phases
        return phase

    def at(self, times: ArrayLike) -> dict[str, Array]:
        """Every coordinate, velocity, momentum and control, with the shape of ``times`` in front.
        The instant between two phases belongs to the later one."""
        shape, t = checked_times(times, self.starts[-1])
        which = np.searchsorted(self.starts[1:-1], t, side="right")
        named: dict[str, Array] = {}
        for number, phase in enumerate(self):
            if (here := which == number).any():
                own = t[here] - self.starts[number]
                found = values_at(phase.problem, phase.trajectory, phase.scales, own)
                for name, values in found.items():
                    table = named.setdefault(name, np.full((len(t), *values.shape[1:]), np.nan))
                    table[here] = values
        return {name: table.reshape(shape + table.shape[1:])[()] for name, table in named.items()}
