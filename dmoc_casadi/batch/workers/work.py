"""What a worker does with a task."""

from __future__ import annotations

import io
import json
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dmoc_casadi.batch.workers.build import this_build
from dmoc_casadi.batch.workers.task import Outcome, Packed, Task
from dmoc_casadi.files.results.comparison_folder import COMPARISON, comparison_text
from dmoc_casadi.files.results.destination import REPORT
from dmoc_casadi.files.results.result_folder import log_files, result_files
from dmoc_casadi.problem import Problem, structure_of
from dmoc_casadi.solution import Solution, from_summary
from dmoc_casadi.solver.engine import Engine
from dmoc_casadi.support.errors import InputError

_SET_UPS_KEPT = 3
_CHANGED = "dmoc_casadi has changed on disk: start the batch, and any Dask worker, again."

Made = Iterator[tuple[str, bytes]]


class Workshop:
    """Carries out tasks, and keeps the latest set-ups for problems that differ only in values."""

    def __init__(self) -> None:
        self._engines: deque[tuple[Hashable, Engine]] = deque(maxlen=_SET_UPS_KEPT)
        self._build = this_build()

    def carry_out(self, task: Task) -> Outcome:
        """Never raises. The files that were made before a failure are returned with it."""
        if task.version != self._build:  # this process may be younger than the one that began it
            return Outcome({}, _CHANGED)
        actions: dict[str, Callable[[Task], Made]]
        actions = {"solve": self._solve, "compare": self._compare, "draw": self._draw}
        files = {}
        try:
            for name, data in actions[task.action](task):
                files[name] = data
        except Exception as error:
            self._engines.clear()  # one may have been left in the middle of something
            return Outcome(files, _reason(error))
        return Outcome(files)

    def _solve(self, task: Task) -> Made:
        problem, solution = self._problem(task.problem, task.notes), None
        engine = self._engine(problem)
        if task.solution is not None:
            with suppress(InputError):  # this problem may be undefined on its neighbour's motion
                solution = engine.solve(problem, self._unpacked(task.solution), None)
        solution = solution or engine.solve(problem, None, None)
        yield from (result_files(solution) | log_files(solution)).items()

    def _compare(self, task: Task) -> Made:
        from dmoc_casadi.solver.comparison.comparing import compare

        comparison = compare(self._problem(task.problem))
        # No report is listed in it: result.json lists the files of this folder.
        yield COMPARISON, comparison_text(comparison).encode()
        if task.report:
            from dmoc_casadi.report import comparison_report

            yield REPORT, comparison_report(comparison).encode()

    def _draw(self, task: Task) -> Made:
        from dmoc_casadi.report import solution_report
        from dmoc_casadi.report.verdict import judged_afresh

        assert task.solution is not None
        yield REPORT, solution_report(judged_afresh(self._unpacked(task.solution))).encode()

    def _problem(self, mapping: Mapping[str, Any], notes: tuple[str, ...] = ()) -> Problem:
        like = [engine.problem for _, engine in self._engines]
        return Problem.from_mapping(mapping, like=like, notes=notes)

    def _engine(self, problem: Problem) -> Engine:
        wanted = structure_of(problem)
        for structure, engine in self._engines:
            if engine.problem.model is problem.model and structure == wanted:
                return engine
        engine = Engine(problem)
        self._engines.append((wanted, engine))
        return engine

    def _unpacked(self, packed: Packed) -> Solution:
        with np.load(io.BytesIO(packed.arrays), allow_pickle=False) as arrays:
            record = json.loads(packed.record)
            return from_summary(self._problem(packed.problem), arrays, record)


def _reason(error: Exception) -> str:
    from dmoc_casadi.solver.comparison.runner import describe

    if isinstance(error, InputError):
        return " ".join(str(error).split())
    return "The worker ran out of memory." if isinstance(error, MemoryError) else describe(error)
