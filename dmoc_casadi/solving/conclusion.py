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
    if attempts.problem.time.steps is None:
        refinement = refine(attempts, outcome, guess)
    else:
        refinement = Refinement(measured(attempts, outcome))
    return Finding(attempts.verified(refinement.best.outcome), refinement)
