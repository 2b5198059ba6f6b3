"""The optima that a search found."""

from __future__ import annotations

from dmoc_casadi.report.blocks import Cell, Section, Table
from dmoc_casadi.solution import Solution
from dmoc_casadi.solution.wording import listed_optima

_COLUMNS = ("Cost", "First reached from", "Guesses that led there", "Standing")
_CAPTION = (
    "The search is local from each guess, so a cheaper optimum may exist. Optima of equal cost, "
    "such as mirror images, share a row. A cost on a coarse mesh is only an indication."
)


def optima(solution: Solution) -> Section:
    """Empty without a search."""
    rows = [
        (f"{cost:.7g}", origin, str(count), _standing(verified, place))
        for place, (cost, origin, count, verified) in enumerate(listed_optima(solution))
    ]
    return Section("Optima found", Table(_COLUMNS, rows, _CAPTION))


def _standing(verified: bool, place: int) -> Cell:
    if not verified:
        return Cell("only seen on a coarse mesh", "quiet")
    return Cell("verified") if place else Cell("verified, best found", "good")
