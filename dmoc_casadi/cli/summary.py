"""A solution and its verification, in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dmoc_casadi.cli.layout import Row, counted, labelled, wrapped

if TYPE_CHECKING:
    from dmoc_casadi.solution import Residual, Solution, Verification

_VERDICTS = {
    "verified": "Verified",
    "unverified": "NOT VERIFIED",
    "infeasible": "INFEASIBLE",
    "not_converged": "NOT CONVERGED",
}
_FAILURES_SHOWN = 3


def solution_summary(solution: Solution, place: str) -> str:
    """The verdict and the cost first; ``place`` says where the result was written."""
    verified = solution.status == "verified"
    cost = f"cost {solution.cost:.10g}" + ("" if verified else " at the last iterate")
    times = ", ".join(f"{name} {spent:.2f} s" for name, spent in solution.seconds.items())
    estimate = solution.error_estimate or {}
    rows = [
        ("Problem", wrapped(solution.problem.title)),
        ("Mesh", mesh(solution)),
        *_residual_rows(solution.verification),
        second_order_row(solution.verification),
        ("Error estimate", ", ".join(f"{name} {size:.1e}" for name, size in estimate.items())),
        ("Work", f"{counted(solution.iterations, 'iteration')}; {times}"),
        *(("Note", wrapped(note)) for note in solution.notes),
        ("Result", place),
    ]
    return labelled(f"{_VERDICTS[solution.status]}: {cost}", rows)


def mesh(solution: Solution) -> str:
    """``1,000 steps of rectangle, duration 10``."""
    steps = counted(solution.steps, "step")
    return f"{steps} of {solution.scheme}, duration {solution.duration:.8g}"


def where(residual: Residual) -> str:
    """The residual's place, to follow its size."""
    return "" if residual.step is None else f" at step {residual.step}"


def second_order_row(verification: Verification) -> Row:
    """Has no text when the second-order test was not made."""
    return "Second order", (verification.second_order or "").replace("_", " ")


def _residual_rows(verification: Verification) -> list[Row]:
    ranked = sorted(verification.residuals.items(), key=lambda item: -item[1].worst)
    failures = len(verification.failures())
    shown = ranked[: min(max(failures, 1), _FAILURES_SHOWN)]
    lines = [f"{found.worst:.1e} in {name}{where(found)}" for name, found in shown]
    if failures > len(shown):
        lines.append(f"and {counted(failures - len(shown), 'other condition')}")
    if lines:
        lines[-1] += f" (limit {verification.tolerance:.0e})"
    return [("Failed" if failures else "Worst residual", "\n".join(lines))]
