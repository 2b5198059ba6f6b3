"""Puts a solve's findings together as a `Solution`, with its sensitivities and feedback gains."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dmoc_casadi.analysis.accuracy.activity import active_arcs
from dmoc_casadi.analysis.feedback.gains import design
from dmoc_casadi.analysis.sensitivities import sensitivities
from dmoc_casadi.numerics import Array
from dmoc_casadi.solution import Solution
from dmoc_casadi.solver.conclusion import Finding
from dmoc_casadi.solver.diagnosis.diagnosing import diagnose
from dmoc_casadi.solver.notes import notes_on
from dmoc_casadi.solver.runs.attempt import Attempt, Attempts
from dmoc_casadi.solver.runs.options import Effort
from dmoc_casadi.solver.runs.redundancy import redundant_rows, repeated_rows
from dmoc_casadi.support.errors import DmocError


def as_solution(attempts: Attempts, finding: Finding) -> Solution:
    attempt, found = finding.attempt, finding.refinement
    problem, effort, outcome = attempts.problem, attempts.effort, attempt.outcome
    _, scales, estimate = found.best
    details: dict[str, Any] = {"solver_status": outcome.run.status}
    diagnosis = diagnose(attempts, attempt, stalled=bool(found.obstacle))
    if diagnosis.causes:
        details["diagnosis"] = diagnosis.to_data()
    errors = None
    if estimate and scales:
        errors = {"cost": estimate.cost, "state": estimate.state}
        if attempt.examination.jump:
            errors["cost"] = 1.0
        if problem.model.path.size:
            errors["violation"] = estimate.violation
            details["active_arcs"] = active_arcs(problem, outcome.trajectory, scales)
    if problem.time.steps is None:
        details |= {"tolerance_met": bool(estimate) and not found.obstacle, "meshes": found.meshes}
        details["tolerance_met"] &= not attempt.examination.jump
    status = diagnosis.status or attempt.status
    if status == "verified" and not found.is_trusted(problem):
        status = "unverified"
    with effort.timing("verify"):
        uses = uses_of(attempt, effort) if status == "verified" else Uses({}, {}, [])
    return Solution(
        problem,
        {**attempt.arrays, **uses.arrays, "solver.history": np.concatenate(effort.histories)},
        outcome.trajectory.scheme.name,
        status,
        outcome.cost,
        effort.iterations,
        effort.seconds,
        attempt.verification,
        errors,
        (*notes_on(problem, finding, diagnosis), *uses.notes),
        details | uses.details,
    )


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
