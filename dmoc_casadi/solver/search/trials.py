"""What a worker does for a search: scouts on a coarse mesh, or finishes on the problem's own."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmoc_casadi.methods.transcription.transcription import Outcome
from dmoc_casadi.numerics import Array
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Solution, Trajectory
from dmoc_casadi.solution.named_arrays import from_arrays, to_arrays
from dmoc_casadi.solver.conclusion import concluded
from dmoc_casadi.solver.guess.starts import resampled, starting_mesh
from dmoc_casadi.solver.refinement import UNRESOLVED, measured
from dmoc_casadi.solver.results import as_solution
from dmoc_casadi.solver.runs.attempt import Attempts, Transcriptions
from dmoc_casadi.solver.runs.budget import Budget
from dmoc_casadi.solver.runs.options import Options, first_options, nearby_options
from dmoc_casadi.solver.search.candidates import Candidate
from dmoc_casadi.solver.search.starting_courses import Courses

# Iterates that may grow more infeasible than the guess, or that carry wild multipliers, soon lose
# count of its swings and leave its basin.
_STAY_NEAR: Options = {"theta_max_fact": 1.0, "recalc_y": "yes", "recalc_y_feas_tol": 1e9}
_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Sighting:
    """An optimum on a coarse mesh."""

    origin: str
    cost: float
    """A ``cost.sum`` is scaled to the problem's own number of steps."""
    resolved: bool
    """False if the mesh's errors are as large as the motion."""
    scheme: str
    arrays: dict[str, Array]


class Trial(NamedTuple):
    """A candidate to scout, or a sighting to finish."""

    problem: bytes
    subject: Candidate | Sighting
    seconds: float


class Result(NamedTuple):
    found: Sighting | Solution | None = None
    iterations: int = 0
    cut_short: bool = False


class _InOneBasin(Attempts):
    """Keeps to the basin from one mesh to the next, and does not start afresh if that fails."""

    def from_answer(self, start: Trajectory) -> Outcome:
        return self.run(start, {**nearby_options(self.problem), **_STAY_NEAR})


class Workshop:
    """A result depends on its trial alone, never on those before it."""

    def __init__(self, pickled_problem: bytes) -> None:
        self._problem: Problem = pickle.loads(pickled_problem)
        self._transcriptions, self._courses = Transcriptions(), Courses(self._problem)

    @np.errstate(all="ignore")
    def carry_out(self, subject: Candidate | Sighting, seconds: float) -> Result:
        budget = Budget(seconds)
        attempts = _InOneBasin(self._problem, self._transcriptions, budget)
        found: Sighting | Solution | None
        if isinstance(subject, Sighting):
            found = self._finish(attempts, subject)
        else:
            found = self._scout(attempts, subject)
        return Result(found, budget.iterations, budget.expired)

    def _scout(self, attempts: Attempts, candidate: Candidate) -> Sighting | None:
        problem, start = self._problem, self._courses.start(candidate)
        if start is None:
            return None
        options = {**first_options(problem), **_STAY_NEAR, "max_iter": _ITERATIONS}
        outcome, _, estimate = measured(attempts, attempts.run(start, options))
        if estimate is None:
            return None
        steps = problem.time.steps if problem.cost.sum is not None else None
        return Sighting(
            candidate.origin,
            outcome.cost * (steps or start.steps) / start.steps,
            problem.time.steps is not None or bool(estimate.state_by_step.sum() <= UNRESOLVED),
            start.scheme.name,
            to_arrays(problem, outcome.trajectory, outcome.multipliers),
        )

    def _finish(self, attempts: Attempts, sighting: Sighting) -> Solution | None:
        problem = self._problem
        start = from_arrays(problem, SCHEMES[sighting.scheme], sighting.arrays)[0]
        if problem.time.steps is not None:
            start = resampled(problem, start, *starting_mesh(problem))
        outcome = attempts.from_answer(start)
        if not outcome.run.converged:
            return None
        return as_solution(attempts, concluded(attempts, outcome))
