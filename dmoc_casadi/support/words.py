"""Phrases that the terminal and the pages share."""

from __future__ import annotations

Row = tuple[str, str]
"""A label and its text. A row without text is not shown."""

FIGURE_FORMATS = ("png", "svg", "pdf")
VERDICTS = {
    "verified": "Verified",
    "unverified": "NOT VERIFIED",
    "infeasible": "INFEASIBLE",
    "not_converged": "NOT CONVERGED",
}


def counted(count: int, noun: str) -> str:
    """``1 step``, ``1,000 steps``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def status_words(status: str) -> str:
    """``not converged``, for a run of a batch."""
    return {"error": "failed", "pending": "not reached"}.get(status, status.replace("_", " "))
