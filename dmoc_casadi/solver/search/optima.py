"""Tells the optima of a search apart by their costs, and says what was found."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dmoc_casadi.solution import Solution
from dmoc_casadi.solver.search.trials import Sighting

_SAME_ON_A_MESH, _SAME_ON_COARSE_MESHES = 1e-6, 1e-4


@dataclass
class Optimum:
    """What first led to it, and from how many guesses in all it was reached."""

    found: Sighting | Solution
    origin: str
    count: int = 1

    def row(self) -> dict[str, Any]:
        """Its entry in ``result.json``."""
        verified = isinstance(self.found, Solution)
        cost, count = self.found.cost, self.count
        return {"cost": cost, "origin": self.origin, "count": count, "verified": verified}


def distinct(optima: Iterable[Optimum]) -> list[Optimum]:
    """By rising cost. Of those with one cost, such as mirror images, the first stands for all."""
    kept: list[Optimum] = []
    for optimum in optima:
        twin = next((other for other in kept if _same(other.found, optimum.found)), None)
        if twin:
            twin.count += optimum.count
        else:
            kept.append(Optimum(optimum.found, optimum.origin, optimum.count))
    return sorted(kept, key=lambda optimum: optimum.found.cost)


def _same(first: Sighting | Solution, second: Sighting | Solution) -> bool:
    if isinstance(first, Sighting):
        share = _SAME_ON_COARSE_MESHES
    elif first.problem.time.steps is None:
        share = min(4 * first.problem.method.tolerance, 1e-2)
    else:
        share = _SAME_ON_A_MESH
    return math.isclose(first.cost, second.cost, rel_tol=share, abs_tol=1e-16)


def search_note(plain: Solution, verified: list[Optimum], complete: bool) -> str:
    if not verified:
        note = "The search found no verified optimum either."
    else:
        if verified[0].found is plain:
            versus = "It is the one that a solve without the search gives."
        elif plain.status == "verified":
            versus = f"A solve without the search gives {plain.cost:.7g}."
        else:
            versus = "A solve without the search gives no verified answer."
        note = f"This is the best found by the search; a cheaper optimum may exist. {versus}"
    if not complete:
        note += (
            " Some guesses were not tried to the end, since time ran out (method.time_limit) or "
            "a worker died, so another run may give another answer."
        )
    return note
