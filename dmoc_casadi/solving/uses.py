"""What a verified answer is used with: its sensitivities, and feedback gains along it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.errors import DmocError
from dmoc_casadi.solving.attempt import Attempt
from dmoc_casadi.solving.effort import Effort
from dmoc_casadi.solving.redundancy import redundant_rows, repeated_rows
from dmoc_casadi.tracking.schedule import design
from dmoc_casadi.verification.sensitivities import sensitivities


class Uses(NamedTuple):
    """Additions to a solution's fields of the same names."""

    arrays: dict[str, Array]
    details: dict[str, Any]
    notes: list[str]


@np.errstate(all="ignore")
def uses_of(attempt: Attempt, effort: Effort) -> Uses:
    """One that cannot be computed gives a note, and never fails the solve."""
    uses, candidate = Uses({}, {}, []), attempt.examination.candidate
    motion = (candidate.problem, candidate.trajectory, candidate.scales)
    failures = (DmocError, ArithmeticError, MemoryError, RuntimeError, ValueError)
    try:
        found = sensitivities(attempt.examination.stationarity)
        unique = not (repeated_rows(*motion) or redundant_rows(*motion, {}))
        uses.details["sensitivities"] = found | {"unique": unique}
    except failures as error:
        uses.notes.append(f"The result has no sensitivities. {error}")
    try:
        if effort.expired:
            uses.notes.append("The result has no feedback gains: the time limit was reached.")
        elif candidate.problem.model.actuated.any():
            uses.arrays.update(design(*motion).arrays())
    except failures as error:
        uses.notes.append(f"The result has no feedback gains. {error}")
    return uses
