"""Puts a solve's findings together as a `Solution`."""

from __future__ import annotations

from typing import Any

import numpy as np

from dmoc_casadi.accuracy import active_arcs
from dmoc_casadi.solution import Solution
from dmoc_casadi.solving.attempt import Attempts
from dmoc_casadi.solving.conclusion import Finding
from dmoc_casadi.solving.diagnosis import diagnose
from dmoc_casadi.solving.notes import notes_on
from dmoc_casadi.solving.uses import Uses, uses_of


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
