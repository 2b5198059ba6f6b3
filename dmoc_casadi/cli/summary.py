"""A solution and its verification, in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dmoc_casadi.cli.layout import labelled, wrapped
from dmoc_casadi.words import VERDICTS, Row, cost, solution_rows

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution


def solution_summary(solution: Solution, *places: Row) -> str:
    """The verdict and the cost first, and last the ``places`` that were written to."""
    rows = [
        ("Problem", wrapped(solution.problem.title)),
        *solution_rows(solution),
        *(("Note", wrapped(note)) for note in solution.notes),
        *places,
    ]
    return labelled(f"{VERDICTS[solution.status]}: {cost(solution)}", rows)
