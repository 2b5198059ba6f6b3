"""From a first outcome to a verdict: refined, verified, and led off any saddle."""

from __future__ import annotations

from typing import NamedTuple

from dmoc_casadi.solving.attempt import Attempt, Attempts
from dmoc_casadi.solving.escape import escape
from dmoc_casadi.solving.refinement import Guesser, Refinement, measured, refine
from dmoc_casadi.transcription import Outcome

_MOST_ESCAPES = 6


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
        lower = escape(attempts, finding.attempt)
        if lower is None:
            break
        saddles = (*finding.saddles, finding.attempt.outcome.cost)
        finding = _refined_and_verified(attempts, lower, None)._replace(saddles=saddles)
    return finding


def _refined_and_verified(attempts: Attempts, outcome: Outcome, guess: Guesser | None) -> Finding:
    refinement = _refined(attempts, outcome, guess)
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
