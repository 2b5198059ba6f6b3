"""From a first outcome to a verdict: refined, verified, and led off any saddle."""

from __future__ import annotations

from typing import NamedTuple

from dmoc_casadi.methods.transcription.transcription import Outcome
from dmoc_casadi.solver.guess.starts import within_limits
from dmoc_casadi.solver.refinement import NO_MEMORY, Guesser, Refinement, measured, refine
from dmoc_casadi.solver.runs.attempt import Attempt, Attempts

_MOST_ESCAPES = 6
_STRIDES = ((0.2, -1.0), (-0.2,), (0.03,), (1.0,))
"""In rounds. Each side of a saddle, and each length of stride, may lead to another minimum."""


class Finding(NamedTuple):
    attempt: Attempt
    refinement: Refinement
    saddles: tuple[float, ...] = ()
    """The costs of those that were left on the way."""


def concluded(attempts: Attempts, outcome: Outcome, guess: Guesser | None = None) -> Finding:
    finding = _refined_and_verified(attempts, outcome, guess)
    while (
        finding.attempt.verification.second_order == "saddle"
        and len(finding.saddles) < _MOST_ESCAPES
    ):
        try:
            if (lower := escape(attempts, finding.attempt)) is None:
                break
            saddles = (*finding.saddles, finding.attempt.outcome.cost)
            finding = _refined_and_verified(attempts, lower, None)._replace(saddles=saddles)
        except MemoryError:
            break
    return finding


def _refined_and_verified(attempts: Attempts, outcome: Outcome, guess: Guesser | None) -> Finding:
    refinement = _refined(attempts, outcome, guess)
    try:
        attempt = attempts.verified(refinement.best.outcome)
    except MemoryError:  # the first mesh is the coarsest, and its answer better than none
        if refinement.best.outcome is outcome:
            raise
        refinement = Refinement(measured(attempts, outcome), refinement.meshes[:1], NO_MEMORY)
        attempt = attempts.verified(refinement.best.outcome)
    if attempt.outcome is not refinement.best.outcome:  # it was polished, so measure it again
        refinement = _refined(attempts, attempt.outcome, None)
        if refinement.best.outcome is not attempt.outcome:
            attempt = attempts.verified(refinement.best.outcome)
    return Finding(attempt, refinement)


def _refined(attempts: Attempts, outcome: Outcome, guess: Guesser | None) -> Refinement:
    if attempts.problem.time.steps is None:
        return refine(attempts, outcome, guess)
    return Refinement(measured(attempts, outcome))


def escape(attempts: Attempts, saddle: Attempt) -> Outcome | None:
    """A stationary point on the same mesh that costs less, if one is found."""
    with attempts.budget.timing("verify"):
        descent = saddle.examination.curvature.descent()
    noise = 1e-9 * saddle.examination.candidate.multiplier_scale
    for strides in _STRIDES:
        best, least = None, saddle.outcome.cost
        for stride in strides:
            if attempts.budget.expired:
                return best
            start = saddle.outcome.trajectory.moved({k: stride * x for k, x in descent.items()})
            outcome = attempts.from_answer(within_limits(attempts.problem, start))
            if outcome.run.converged and outcome.cost < least - noise:
                best, least = outcome, outcome.cost
        if best:
            return best
    return None
