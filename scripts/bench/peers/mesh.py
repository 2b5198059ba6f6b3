"""A family of graded meshes, the same for every optimiser."""

from __future__ import annotations

from typing import NamedTuple


class Mesh(NamedTuple):
    """``start`` and ``end`` above 1 crowd the nodes towards that end."""

    intervals: int
    degree: int
    start: float = 1
    end: float = 1
    variant: str = ""
    """The optimiser's own name for its scheme, where it has several."""
    expand: bool = True
    """Whether CasADi makes one scalar graph of the NLP, which pays only for short equations."""

    @property
    def nodes(self) -> list[float]:
        even = (k / self.intervals for k in range(self.intervals + 1))
        return [1 - (1 - s**self.start) ** self.end for s in even]

    def __str__(self) -> str:
        grading = "" if self.start == self.end == 1 else f" graded ({self.start}, {self.end})"
        size = f"{self.intervals} × {self.degree} {self.variant}".strip()
        return size + grading + ("" if self.expand else ", not expanded")
