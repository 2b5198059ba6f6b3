"""The course of a search: scout every candidate, finish the most promising, keep the best."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

from dmoc_casadi.solution import Solution
from dmoc_casadi.solver.runs.budget import Progress
from dmoc_casadi.solver.search.candidates import Candidate, candidates
from dmoc_casadi.solver.search.optima import Optimum, distinct, search_note
from dmoc_casadi.solver.search.trials import Result, Sighting
from dmoc_casadi.solver.search.workers import SearchWorkers

DEFAULT_SECONDS = 50.0
_SCOUTING_SHARE = 0.7
_FINALISTS, _ROUNDS = 4, 3
_MARGIN = 0.05
"""By this share a cost may still fall on the way from a coarse mesh."""


def searched(plain: Solution, progress: Callable[[Progress], None] | None) -> Solution:
    """The best verified solution that is found; or ``plain``, the solve from the user's guess."""
    problem, started = plain.problem, time.perf_counter()
    seconds = (problem.method.time_limit or DEFAULT_SECONDS) - sum(plain.seconds.values())
    with closing(SearchWorkers(problem)) as workers:
        search = _Search(plain, workers, progress)
        search.scout(started + _SCOUTING_SHARE * seconds)
        search.finish(started + seconds)
    best = search.verified[0].found if search.verified else plain
    assert isinstance(best, Solution)
    spent = time.perf_counter() - started
    rows = [optimum.row() for optimum in (*search.verified, *search.sighted)]
    return replace(
        best,
        problem=problem,
        iterations=search.iterations,
        seconds={**plain.seconds, "solve": plain.seconds["solve"] + spent},
        notes=(*best.notes, search_note(plain, search.verified, search.complete)),
        details={**best.details, "optima": rows, "search_complete": search.complete},
    )


class _Search:
    def __init__(
        self, plain: Solution, workers: SearchWorkers, progress: Callable[[Progress], None] | None
    ) -> None:
        self._plain, self._workers, self._progress = plain, workers, progress
        self.verified = [Optimum(plain, "first guess")] if plain.status == "verified" else []
        self.sighted: list[Optimum] = []
        self.iterations, self.complete = plain.iterations, True

    def scout(self, deadline: float) -> None:
        results = self._run("guess", candidates(self._plain.problem), deadline)
        seen = [result.found for result in results if isinstance(result.found, Sighting)]
        optima = distinct(Optimum(sighting, sighting.origin) for sighting in seen)
        self.sighted = sorted(optima, key=lambda optimum: not _sighting(optimum).resolved)

    def finish(self, deadline: float) -> None:
        """Goes on while a coarse cost is near the best, since those before it may be mirages."""
        for _ in range(_ROUNDS):
            finalists, self.sighted = self.sighted[:_FINALISTS], self.sighted[_FINALISTS:]
            results = self._run("finalist", [_sighting(one) for one in finalists], deadline)
            for finalist, result in zip(finalists, results, strict=True):
                if isinstance(result.found, Solution) and self._holds(result.found):
                    found = replace(finalist, found=result.found)
                    self.verified = distinct([*self.verified, found])
                elif result.cut_short:
                    self.sighted.append(finalist)
            best = self._best_cost()
            near = best + _MARGIN * abs(best)
            if not any(optimum.found.cost < near for optimum in self.sighted):
                break
        self.sighted.sort(key=lambda optimum: optimum.found.cost)

    def _holds(self, solution: Solution) -> bool:
        """A cost on a mesh that misses the tolerance may be low by that mesh's errors alone."""
        if solution.status != "verified":
            return False
        if solution.details.get("tolerance_met", True):
            return True
        error = (solution.error_estimate or {}).get("cost", math.inf)
        return (
            error < _MARGIN and solution.cost + 2 * error * abs(solution.cost) < self._best_cost()
        )

    def _best_cost(self) -> float:
        return self.verified[0].found.cost if self.verified else math.inf

    def _run(
        self, noun: str, subjects: Sequence[Candidate | Sighting], deadline: float
    ) -> list[Result]:
        results, least = [], self._best_cost()
        for result in self._workers.results(subjects, deadline):
            results.append(result)
            self.iterations += result.iterations
            self.complete &= not result.cut_short
            least = min(least, result.found.cost if result.found else math.inf)
            if self._progress:
                stage = f"search, {noun} {len(results)} of {len(subjects)}"
                self._progress(Progress(stage, self.iterations, least, 0.0))
        return results


def _sighting(optimum: Optimum) -> Sighting:
    assert isinstance(optimum.found, Sighting)
    return optimum.found
