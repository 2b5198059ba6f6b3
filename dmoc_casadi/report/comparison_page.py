"""The report of a comparison of methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dmoc_casadi.report.blocks import Heading, Prose, Section
from dmoc_casadi.report.page import render_page
from dmoc_casadi.report.sections.statement import statement
from dmoc_casadi.solution import wording
from dmoc_casadi.support import words
from dmoc_casadi.support.threads import in_turn

if TYPE_CHECKING:
    from dmoc_casadi.solver.comparison.result import Comparison


@in_turn
@np.errstate(all="ignore")  # a diverged iterate holds NaN, which the panels leave out
def comparison_report(comparison: Comparison) -> str:
    """One self-contained HTML page on a comparison, whichever of its methods converged."""
    # Imported here, so that the report of a solve does not load the shooting methods.
    from dmoc_casadi.report.sections import methods

    solution = comparison.solution
    verified = solution.status == "verified"
    heading = Heading(
        f"{solution.problem.title or 'Optimal control problem'}: DMOC beside shooting",
        words.VERDICTS[solution.status],
        verified,
        f"DMOC's {wording.cost(solution)}",
        lead="" if verified else "".join(solution.notes[:1]),
        facts=[("Mesh", wording.mesh(solution)), *methods.outcomes(comparison)],
    )
    sections = [
        methods.overview(comparison),
        statement(solution.problem),
        *comparison_sections(comparison),
        Section("Notes", Prose(list(dict.fromkeys((*comparison.notes, *solution.notes))))),
    ]
    return render_page(heading, sections)


def comparison_sections(comparison: Comparison) -> list[Section]:
    """The sections after the problem, in the order of the page."""
    from dmoc_casadi.report.sections import methods, overlays

    sections = (
        overlays.trajectories,
        overlays.differences,
        methods.residuals,
        methods.convergence,
        methods.drift,
        methods.robustness,
    )
    return [section(comparison) for section in sections]
