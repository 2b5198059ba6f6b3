"""Solving on one mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmoc_casadi.arrays import Array, peak
from dmoc_casadi.mechanics.bounds import control_limits
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Trajectory, Verification
from dmoc_casadi.solution.naming import to_arrays
from dmoc_casadi.solution.scales import Scales, scales_of
from dmoc_casadi.solving.effort import Effort
from dmoc_casadi.transcription import Outcome, Transcription
from dmoc_casadi.verification import judge

# The problem is already scaled and nearly banded, so MUMPS can skip most of its preparation.
QUICK: Mapping[str, object] = {
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
CAREFUL: Mapping[str, object] = {"mu_strategy": "adaptive", "mumps_pivtol": 1e-4}
POLISH: Mapping[str, object] = {
    "tol": 1e-12,
    "acceptable_tol": 1e-10,
    "acceptable_iter": 3,
    "max_iter": 50,
    "mu_init": 1e-10,
    "warm_start_init_point": "yes",
    **{
        f"warm_start_{name}": 1e-14
        for name in (
            "bound_push",
            "bound_frac",
            "slack_bound_push",
            "slack_bound_frac",
            "mult_bound_push",
        )
    },
}


@dataclass(frozen=True, eq=False)
class Attempt:
    """An outcome and the verdict on it."""

    outcome: Outcome
    arrays: dict[str, Array]
    verification: Verification

    @property
    def status(self) -> str:
        if self.verification.passed:
            return "verified"
        if self.outcome.run.converged:
            return "unverified"
        return "infeasible" if self.outcome.run.infeasible else "not_converged"

    @property
    def worst(self) -> float:
        return max(residual.worst for residual in self.verification.residuals.values())


class MeshSolver:
    """One problem on one transcription."""

    def __init__(self, problem: Problem, transcription: Transcription, effort: Effort) -> None:
        self.problem, self.transcription, self.effort = problem, transcription, effort

    def solve(self, start: Trajectory) -> Attempt:
        outcome = self.run(start, QUICK)
        if not (outcome.run.converged or self._must_stop(outcome)):
            outcome = self.run(start, CAREFUL)
        return self.polished(self.judged(outcome))

    def polished(self, attempt: Attempt) -> Attempt:
        """IPOPT's tolerance was in the guess's scales; if the answer has others, go on in those."""
        if attempt.status != "unverified" or self.effort.expired:
            return attempt
        outcome = attempt.outcome
        again = self.judged(self.run(outcome.trajectory, POLISH, outcome.duals))
        return again if again.verification.passed else attempt

    def run(
        self,
        start: Trajectory,
        options: Mapping[str, object],
        duals: tuple[Array, Array] | None = None,
    ) -> Outcome:
        effort, transcription = self.effort, self.transcription
        with effort.timing("setup"):
            transcription.prepare(options)
        with effort.timing("solve"), np.errstate(all="ignore"):
            scales = (
                scales_of(self.problem, start) if duals else starting_scales(self.problem, start)
            )
            monitor = effort.monitor(f"{start.scheme.name}, {start.steps} steps")
            outcome = transcription.solve(self.problem, start, scales, monitor, options, duals)
        effort.iterations += outcome.run.iterations
        effort.histories.append(outcome.run.history)
        return outcome

    def judged(self, outcome: Outcome) -> Attempt:
        with self.effort.timing("verify"):
            arrays = to_arrays(self.problem, outcome.trajectory, outcome.multipliers)
            verification = judge(self.problem, outcome.trajectory.scheme, arrays, outcome.cost)
        return Attempt(outcome, arrays, verification)

    def _must_stop(self, outcome: Outcome) -> bool:
        limited = self.problem.method.max_iterations is not None
        return self.effort.expired or (
            limited and outcome.run.status == "Maximum_Iterations_Exceeded"
        )


def starting_scales(problem: Problem, start: Trajectory) -> Scales:
    ends = start.at_nodes(problem.values.parameters, np.array([0, -1]))
    limits = np.concatenate(control_limits(problem, ends))
    return scales_of(problem, start, peak(limits, axis=0))
