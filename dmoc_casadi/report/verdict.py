"""The verdict that a report leads with."""

from __future__ import annotations

from dataclasses import replace

from dmoc_casadi.analysis.verification.verifier import verify
from dmoc_casadi.solution import Solution
from dmoc_casadi.solution.wording import is_too_inaccurate


def judged_afresh(solution: Solution) -> Solution:
    """The solution with a verdict on its arrays. One that was only read from a folder gets a new
    one, and a note if that differs from the stored status."""
    stored = solution.verification
    if any(residual.profile is not None for residual in stored.residuals.values()):
        return solution
    fresh = verify(solution)
    fresh = replace(fresh, second_order=fresh.second_order or stored.second_order)
    if fresh.passed == (solution.status == "verified") or is_too_inaccurate(solution):
        return replace(solution, verification=fresh)
    outcome = "pass" if fresh.passed else "fail"
    note = f"result.json says '{solution.status}', but the saved arrays {outcome} a fresh check."
    status = "verified" if fresh.passed else "unverified"
    return replace(solution, verification=fresh, status=status, notes=(note, *solution.notes))
