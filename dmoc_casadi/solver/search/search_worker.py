"""The program of a search's worker process."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from numpy.linalg import LinAlgError

from dmoc_casadi.solver.search.trials import Result, Trial, Workshop
from dmoc_casadi.support.errors import DmocError
from dmoc_casadi.support.processes import serve


def _load() -> Callable[[Trial], Result]:
    workshop = lru_cache(maxsize=1)(Workshop)

    def carry_out(trial: Trial) -> Result:
        try:
            return workshop(trial.problem).carry_out(trial.subject, trial.seconds)
        except (DmocError, ArithmeticError, LinAlgError):  # the model may be undefined out there
            return Result()

    return carry_out


if __name__ == "__main__":
    serve(_load)
