"""A solution and its verification, in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dmoc_casadi.cli.terminal import labelled, wrapped
from dmoc_casadi.support.words import VERDICTS, Row

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution


def solution_summary(solution: Solution, *places: Row) -> str:
    """The verdict and the cost first, and last the ``places`` that were written to."""
    from dmoc_casadi.solution.wording import cost, solution_rows

    rows = [
        ("Problem", wrapped(solution.problem.title)),
        *solution_rows(solution),
        *(("Note", wrapped(note)) for note in solution.notes),
        *places,
    ]
    return labelled(f"{VERDICTS[solution.status]}: {cost(solution)}", rows)
