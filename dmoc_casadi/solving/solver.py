"""The entry points: `solve`, and a `Solver` that is set up once for many solves."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

from dmoc_casadi.errors import InputError, SolveError
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Solution
from dmoc_casadi.solving.effort import Progress
from dmoc_casadi.solving.engine import Engine


class Solver:
    """Sets a problem up once, and solves it for any parameters, end values and duration."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"a Problem is needed, not {type(problem).__name__}",
                "read a file with load(path), or build a Problem",
            )
        self.problem = problem
        self._engine, self._in_use = Engine(problem), threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy sets itself up again: no answer depends on what earlier solves left behind."""
        return type(self), (self.problem,)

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
        engine = self._engine if problem.model is self.problem.model else Engine(problem)
        with self._in_use:
            engine.compile_if_it_pays()
            solution = engine.solve(problem, guess, progress)
        if check and solution.status != "verified":
            raise SolveError(solution.notes[0], solution)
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
