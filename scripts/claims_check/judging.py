"""Solves the numbered problems, and holds what the solver claims against their optima."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from typing import NamedTuple

import dmoc_casadi as dmoc

from .cases import Case, draw_case

SOLVED, MISSED, DECLINED = "solved", "verified, tolerance missed", "declined"
FAILED, FALSE = "refused or crashed", "FALSE"
OUTCOMES = (SOLVED, MISSED, DECLINED, FAILED, FALSE)
_ROUGH = 0.01  # what `verified` still promises when the tolerance is missed


class Judgement(NamedTuple):
    outcome: str
    account: str
    notes: tuple[str, ...] = ()


def outcome_of(status: str, tolerance_met: bool, error: float, tolerance: float) -> str:
    """Every problem is feasible, so `infeasible` is always false."""
    if status != "verified":
        return FALSE if status == "infeasible" else DECLINED
    if tolerance_met:
        return SOLVED if error <= tolerance else FALSE
    return MISSED if error <= _ROUGH else FALSE


def judge(case: Case) -> Judgement:
    try:
        solution = dmoc.solve(dmoc.Problem.from_mapping(case.mapping), check=False)
    except Exception as failure:
        return Judgement(FAILED, f"{type(failure).__name__}: {' '.join(str(failure).split())}")
    error = abs(solution.cost / case.optimum - 1)
    met = bool(solution.details.get("tolerance_met"))
    status = solution.status + " (tolerance missed)" * (solution.status == "verified" and not met)
    account = f"{status}, cost {solution.cost:.12g}, error {error:.1e}"
    outcome = outcome_of(solution.status, met, error, case.tolerance)
    return Judgement(outcome, account, tuple(solution.notes))


def judge_all(seed: int, indices: range, workers: int) -> Iterator[Judgement]:
    """In order. A solve that kills its process counts as crashed, and the others go on."""
    while indices:
        pool = ProcessPoolExecutor(workers, get_context("spawn"))
        try:
            for judgement in pool.map(_judge_number, [seed] * len(indices), indices):
                indices = indices[1:]
                yield judgement
        except BrokenProcessPool:
            if workers == 1:
                yield Judgement(FAILED, "the process died")
            else:  # any of those under way may be to blame
                yield from judge_all(seed, indices[:1], 1)
            indices = indices[1:]
        finally:
            pool.shutdown(cancel_futures=True)


def _judge_number(seed: int, index: int) -> Judgement:
    return judge(draw_case(seed, index))
