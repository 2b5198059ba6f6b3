"""The entry points: `solve`, and a `Solver` that is set up once for many solves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dmoc_casadi.errors import InputError, SolveError
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import SCHEMES
from dmoc_casadi.solution import Solution
from dmoc_casadi.solving.attempt import QUICK, Attempt, MeshSolver
from dmoc_casadi.solving.checks import check_start
from dmoc_casadi.solving.effort import Effort, Progress
from dmoc_casadi.solving.guess import earlier_motion, first_guess, resampled
from dmoc_casadi.solving.notes import explain_failure, notes_on
from dmoc_casadi.transcription import Transcription


class Solver:
    """Sets a problem up once, and solves it for any parameters, end values and duration."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"a Problem is needed, not {type(problem).__name__}",
                "read a file with load(path), or build a Problem",
            )
        self.problem = problem
        effort = Effort(None)
        with effort.timing("setup"):
            self._transcription = _transcribe(problem)
        self._unreported_setup = effort.seconds["setup"]

    def solve(
        self,
        *,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        final: Mapping[str, Any] | None = None,
        duration: Any = None,
        guess: Solution | None = None,
        check: bool = True,
        progress: Callable[[Progress], None] | None = None,
    ) -> Solution:
        """Solves and verifies. The given values replace the problem's own for this solve only.

        Unless ``check`` is false, an answer that is not verified raises `SolveError`.
        """
        problem = self.problem
        if any(change is not None for change in (parameters, initial, final, duration)):
            problem = problem.with_values(parameters, initial, final, duration)
        effort = Effort(problem.method.time_limit, progress)
        effort.seconds["setup"], self._unreported_setup = self._unreported_setup, 0.0
        with effort.timing("setup"):
            same = problem.model is self.problem.model
            transcription = self._transcription if same else _transcribe(problem)
            scheme, mesh = transcription.scheme, transcription.mesh
            if guess is None:
                start = first_guess(problem, scheme, mesh)
            else:
                start = resampled(problem, earlier_motion(problem, guess), scheme, mesh)
            check_start(problem, start)
        attempt = MeshSolver(problem, transcription, effort).solve(start)
        solution = _solution(problem, attempt, effort)
        if check and solution.status != "verified":
            raise SolveError(explain_failure(attempt), solution)
        return solution


def solve(
    problem: Problem,
    *,
    guess: Solution | None = None,
    check: bool = True,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """Solves and verifies a problem.

    Unless ``check`` is false, an answer that is not verified raises `SolveError`.
    """
    return Solver(problem).solve(guess=guess, check=check, progress=progress)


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
