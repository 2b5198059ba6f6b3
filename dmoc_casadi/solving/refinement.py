"""Solves on finer and finer meshes, until the estimated error is inside the tolerance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dmoc_casadi.accuracy import Allowance, Estimate, estimate_error, finer_mesh
from dmoc_casadi.arrays import Array, distinct
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales, scales_of
from dmoc_casadi.solving.attempt import Attempts
from dmoc_casadi.solving.guess import resampled
from dmoc_casadi.solving.remedies import with_remedies
from dmoc_casadi.transcription import Outcome

MOST_MESHES, MOST_POINTS = 16, 20_000
_PATIENCE = 4
UNRESOLVED = 0.3
"""With a state error this large an answer lives on the mesh's errors, and is no guide."""

Guesser = Callable[[Scheme, Array], Trajectory]


class Measured(NamedTuple):
    """An outcome, and its error if it converged."""

    outcome: Outcome
    scales: Scales | None = None
    estimate: Estimate | None = None


@dataclass
class Refinement:
    """The most accurate answer, the meshes on the way, and why it stopped short, if it did."""

    best: Measured
    meshes: list[dict[str, Any]] = field(default_factory=list)
    obstacle: str = ""


def measured(attempts: Attempts, outcome: Outcome) -> Measured:
    if not outcome.run.converged:
        return Measured(outcome)
    problem, trajectory = attempts.problem, outcome.trajectory
    with attempts.effort.timing("verify"):
        scales = scales_of(problem, trajectory)
        estimate = estimate_error(problem, trajectory, outcome.multipliers, scales, outcome.cost)
    return Measured(outcome, scales, estimate)


def refine(attempts: Attempts, first: Outcome, guess: Guesser | None = None) -> Refinement:
    """``guess`` is used afresh on the next mesh when an answer is too coarse to go on from."""
    problem, latest = attempts.problem, measured(attempts, first)
    allowed = Allowance.of(problem.method.tolerance)
    record, least, stale = Refinement(latest), np.inf, 0
    while latest.estimate and latest.scales:
        trajectory, estimate = latest.outcome.trajectory, latest.estimate
        record.meshes.append(_row(latest.outcome, estimate))
        used = allowed.used_by(estimate)
        stale = 0 if used < 0.7 * least else stale + 1
        if used < least:
            record.best, least = latest, used
        if used <= 1:
            break
        with attempts.effort.timing("setup"):
            scheme, mesh = finer_mesh(problem, trajectory, latest.scales, estimate)
        record.obstacle = _obstacle(attempts, len(record.meshes), stale, scheme, mesh)
        if record.obstacle:
            break
        if guess and estimate.state_by_step.sum() > UNRESOLVED and len(record.meshes) <= 2:
            outcome = with_remedies(attempts, guess(scheme, _no_coarser(mesh, trajectory.mesh)))
        else:
            with attempts.effort.timing("setup"):
                start = resampled(problem, trajectory, scheme, mesh)
            outcome = attempts.from_answer(start)
        latest = measured(attempts, outcome)
        if not outcome.run.converged:
            record.obstacle = f"IPOPT did not converge on {len(mesh) - 1} steps of {scheme.name}"
    if record.obstacle and attempts.effort.expired:
        record.obstacle = "the time limit was reached"
    return record


def _obstacle(attempts: Attempts, meshes: int, stale: int, scheme: Scheme, mesh: Array) -> str:
    if attempts.effort.expired:
        return "the time limit was reached"
    if stale >= _PATIENCE:
        return "finer meshes no longer help"
    if meshes >= MOST_MESHES:
        return f"{MOST_MESHES} meshes were not enough"
    if len(mesh) * scheme.degree > MOST_POINTS:
        return f"it would take more than {MOST_POINTS // scheme.degree:,} steps of {scheme.name}"
    return ""


def _no_coarser(mesh: Array, before: Array) -> Array:
    """Halves the steps that were not split, since the answer that passed them was no guide."""
    middles = (before[:-1] + before[1:]) / 2
    whole = np.diff(np.searchsorted(mesh, before)) == 1
    return distinct(np.append(mesh, middles[whole]))


def _row(outcome: Outcome, estimate: Estimate) -> dict[str, Any]:
    trajectory = outcome.trajectory
    return {
        "scheme": trajectory.scheme.name,
        "steps": trajectory.steps,
        "iterations": outcome.run.iterations,
        "cost": outcome.cost,
        "cost_error": estimate.cost,
        "state_error": estimate.state,
        "violation": estimate.violation,
    }
