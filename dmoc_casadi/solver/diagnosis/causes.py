"""What a diagnosis consists of."""

from __future__ import annotations

from typing import Any, NamedTuple


class Cause(NamedTuple):
    """One reason for a failure, as a sentence and as plain data."""

    kind: str
    message: str
    facts: dict[str, Any]


class Diagnosis(NamedTuple):
    causes: tuple[Cause, ...] = ()
    status: str | None = None
    """The status that the causes establish, whatever IPOPT said."""
    grounds: str = ""
    """What the finding rests on."""

    def __str__(self) -> str:
        return " ".join([*(cause.message for cause in self.causes), self.grounds]).strip()

    def to_data(self) -> list[dict[str, Any]]:
        return [{"kind": c.kind, "message": c.message, **c.facts} for c in self.causes]
