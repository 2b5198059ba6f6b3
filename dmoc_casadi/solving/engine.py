"""Solves problems that share one structure, on what it set up for the first of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dmoc_casadi.errors import InputError
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import SCHEMES
from dmoc_casadi.solution import Solution
from dmoc_casadi.solving.attempt import QUICK, Attempt, MeshSolver
from dmoc_casadi.solving.checks import check_start
from dmoc_casadi.solving.effort import Effort, Progress
from dmoc_casadi.solving.guess import earlier_motion, first_guess, resampled
from dmoc_casadi.solving.notes import notes_on
from dmoc_casadi.transcription import Transcription


class Engine:
    """An answer depends on the problem and the guess alone, never on earlier solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        effort = Effort(None)
        with effort.timing("setup"):
            self._transcription = _transcribe(problem)
        self._unreported_setup = effort.seconds["setup"]

    def solve(
        self,
        problem: Problem,
        guess: Solution | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Solution:
        """``problem`` has the mesh and method of the first one, and the very same `Model`."""
        effort = Effort(problem.method.time_limit, progress)
        effort.seconds["setup"], self._unreported_setup = self._unreported_setup, 0.0
        with effort.timing("setup"):
            scheme, mesh = self._transcription.scheme, self._transcription.mesh
            if guess is None:
                start = first_guess(problem, scheme, mesh)
            else:
                start = resampled(problem, earlier_motion(problem, guess), scheme, mesh)
            check_start(problem, start)
        attempt = MeshSolver(problem, self._transcription, effort).solve(start)
        return _solution(problem, attempt, effort)


def _transcribe(problem: Problem) -> Transcription:
    mesh = problem.time.fractions()
    if mesh is None:
        error = InputError("the mesh is not given", "add 'steps' or 'nodes'", ("time",))
        raise error.located(problem.origins)
    transcription = Transcription(problem, SCHEMES[problem.method.scheme or "gauss6"], mesh)
    transcription.prepare(QUICK)
    return transcription


def _solution(problem: Problem, attempt: Attempt, effort: Effort) -> Solution:
    outcome = attempt.outcome
    return Solution(
        problem,
        {**attempt.arrays, "solver.history": np.concatenate(effort.histories)},
        outcome.trajectory.scheme.name,
        attempt.status,
        outcome.cost,
        effort.iterations,
        effort.seconds,
        attempt.verification,
        notes=tuple(notes_on(problem, attempt)),
        details={"solver_status": outcome.run.status},
    )
