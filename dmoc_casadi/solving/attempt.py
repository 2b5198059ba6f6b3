"""Single runs of IPOPT, each on the mesh of the trajectory that it starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solution import Trajectory, Verification
from dmoc_casadi.solution.naming import to_arrays
from dmoc_casadi.solution.scales import scales_of, starting_scales
from dmoc_casadi.solving.effort import Effort
from dmoc_casadi.solving.options import CAREFUL, POLISH, Options, nearby_options, patient_options
from dmoc_casadi.solving.redundancy import redundant_rows
from dmoc_casadi.transcription import Outcome, Transcription
from dmoc_casadi.verification import Examination


@dataclass(frozen=True, eq=False)
class Attempt:
    """An outcome and the verdict on it."""

    outcome: Outcome
    arrays: dict[str, Array]
    examination: Examination

    @property
    def verification(self) -> Verification:
        return self.examination.verification

    @property
    def status(self) -> str:
        if self.verification.passed:
            return "verified"
        if self.outcome.run.converged:
            return "unverified"
        return "infeasible" if self.outcome.run.infeasible else "not_converged"


class Transcriptions:
    """Those of one model. The first and the latest are kept, for the next run on their mesh."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Scheme, bytes], Transcription] = {}

    def on(self, problem: Problem, scheme: Scheme, mesh: Array) -> Transcription:
        key = (scheme, mesh.tobytes())
        if key not in self._kept:
            if len(self._kept) > 1:
                self._kept.popitem()
            self._kept[key] = Transcription(problem, scheme, mesh)
        return self._kept[key]

    def compile_if_it_pays(self, evaluation_seconds: float) -> None:
        """Once evaluating has taken as long as compiling would, more is likely to follow."""
        kernels = {kernel for kept in self._kept.values() for kernel in kept.kernels}
        if 0 < sum(kernel.compile_seconds for kernel in kernels) < evaluation_seconds:
            for kernel in kernels:
                kernel.compile()
            self._kept.clear()


class Attempts:
    """Runs IPOPT on one problem, and keeps the account."""

    def __init__(self, problem: Problem, transcriptions: Transcriptions, effort: Effort) -> None:
        self.problem, self.transcriptions, self.effort = problem, transcriptions, effort

    def from_guess(self, start: Trajectory) -> Outcome:
        outcome = self.run(start, patient_options(self.problem))
        return outcome if self.is_final(outcome) else nearer(outcome, self.run(start, CAREFUL))

    def from_answer(self, start: Trajectory) -> Outcome:
        """From what was the answer on another mesh, or to a problem much like this one."""
        outcome = self.run(start, nearby_options(self.problem))
        return outcome if self.is_final(outcome) else self.from_guess(start)

    def is_final(self, outcome: Outcome) -> bool:
        """Whether it converged, or else one of the user's limits forbids another try."""
        capped = (
            self.problem.method.max_iterations is not None
            or "max_iter" in self.problem.method.ipopt
        )
        spent = capped and outcome.run.status == "Maximum_Iterations_Exceeded"
        return outcome.run.converged or spent or self.effort.expired

    def run(
        self, start: Trajectory, options: Options, duals: tuple[Array, Array] | None = None
    ) -> Outcome:
        problem, effort = self.problem, self.effort
        with effort.timing("setup"):
            transcription = self.transcriptions.on(problem, start.scheme, start.mesh)
            transcription.prepare(options)
        with effort.timing("solve"), np.errstate(all="ignore"):
            scales = scales_of(problem, start) if duals else starting_scales(problem, start)
            monitor = effort.monitor(f"{start.scheme.name}, {start.steps} steps")
            idle = redundant_rows(problem, start, scales)
            outcome = transcription.solve(problem, start, scales, monitor, options, duals, idle)
            effort.count(outcome.run)
            if outcome.run.converged and not outcome.idle_rows_hold:
                outcome = transcription.solve(problem, start, scales, monitor, options, duals)
                effort.count(outcome.run)
        return outcome

    def verified(self, outcome: Outcome) -> Attempt:
        """The verdict. IPOPT's tolerance was in the guess's scales; if that was not enough in
        the answer's own, it goes on in those."""
        attempt = self._judged(outcome)
        if attempt.status != "unverified" or not attempt.verification.failures():
            return attempt
        if self.effort.expired:
            return attempt
        again = self._judged(self.run(outcome.trajectory, POLISH, outcome.duals))
        return attempt if again.verification.failures() else again

    def _judged(self, outcome: Outcome) -> Attempt:
        with self.effort.timing("verify"):
            arrays = to_arrays(self.problem, outcome.trajectory, outcome.multipliers)
            examination = Examination(self.problem, outcome.trajectory.scheme, arrays, outcome.cost)
        return Attempt(outcome, arrays | examination.costates, examination)


def nearer(first: Outcome, second: Outcome) -> Outcome:
    """The one to keep: a converged one, or else the one that tells more of the failure."""
    if first.run.converged or second.run.converged:
        return first if first.run.converged else second
    return first if first.run.infeasible and not second.run.infeasible else second
