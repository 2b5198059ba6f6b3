"""The problem as it was understood."""

from __future__ import annotations

from dmoc_casadi.problem import Problem
from dmoc_casadi.report.blocks import Facts, Prose, Section
from dmoc_casadi.report.problem_rows import problem_rows


def statement(problem: Problem) -> Section:
    """The title and the notes have places of their own on a page."""
    rows = [row for row in problem_rows(problem) if row[0] not in ("Title", "Note")]
    return Section("Problem", Prose([problem.description]), Facts(rows, formulas=True))
