"""`compare`, and the `Comparison` that it gives."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path

from dmoc_casadi import report as reports
from dmoc_casadi.api.solving import Solution, public
from dmoc_casadi.files.results.comparison_folder import save_comparison
from dmoc_casadi.problem import Problem
from dmoc_casadi.solver.comparison import comparing
from dmoc_casadi.solver.comparison.result import Comparison as Findings
from dmoc_casadi.solver.runs.budget import Progress


class Comparison(Findings):
    __doc__ = Findings.__doc__

    solution: Solution

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Writes ``comparison.json`` and ``report.html``, and returns their folder."""
        page = (lambda: reports.comparison_report(self)) if report else None
        return save_comparison(self, folder, page)


def compare(
    problem: Problem,
    *,
    segments: int | None = None,
    trials: int = 0,
    seed: int | None = None,
    methods: Iterable[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Solves a problem by DMOC, and by the shooting ``methods`` (by default all) on DMOC's mesh.

    ``segments`` is for indirect multiple shooting, which otherwise chooses. With ``trials``,
    each method also runs from that many perturbed guesses, drawn from ``seed`` or else from
    ``method.seed``. A method that fails is a row that says why; only bad input raises.
    """
    found = comparing.compare(
        problem, segments=segments, trials=trials, seed=seed, methods=methods, progress=progress
    )
    values = {field.name: getattr(found, field.name) for field in fields(found)}
    values["solution"] = public(found.solution)
    return Comparison(**values)
