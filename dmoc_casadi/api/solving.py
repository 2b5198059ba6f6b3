"""`solve`, a `Solver` that is set up once for many solves, and the `Solution` that they give."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from dmoc_casadi import files
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.solution import Solution as Findings
from dmoc_casadi.solver.engine import Engine
from dmoc_casadi.solver.runs.budget import Progress
from dmoc_casadi.support.errors import DmocError


class Solution(Findings):
    __doc__ = Findings.__doc__

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes the result folder, and returns where it is."""
        return files.save_solution(self, folder)


class SolveError(DmocError):
    """A solve did not end verified. ``solution`` is its last iterate."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


def public(found: Findings) -> Solution:
    return Solution(**{field.name: getattr(found, field.name) for field in fields(found)})


def load_solution(folder: str | os.PathLike[str]) -> Solution:
    """Reads a result folder. Its status is the stored one; `verify` judges it afresh."""
    return public(files.load_solution(folder))


class Solver:
    """Sets a problem up once, and solves it for any parameters, end values and duration."""

    def __init__(self, problem: Problem) -> None:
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
        guess: Findings | None = None,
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
            solution = public(engine.solve(problem, guess, progress))
        if check and solution.status != "verified":
            raise SolveError(solution.notes[0], solution)
        return solution


def solve(
    problem: Problem,
    *,
    guess: Findings | None = None,
    check: bool = True,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """Solves and verifies a problem.

    Unless ``check`` is false, an answer that is not verified raises `SolveError`.
    """
    return Solver(problem).solve(guess=guess, check=check, progress=progress)
