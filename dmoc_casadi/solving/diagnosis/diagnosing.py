"""Looks for the causes of a failure, the cheapest test first."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solving.attempt import Attempt, Attempts
from dmoc_casadi.solving.diagnosis.causes import Cause, Diagnosis
from dmoc_casadi.solving.diagnosis.hints import kinks_met, runaway_cost
from dmoc_casadi.solving.diagnosis.momenta import contradicted_momenta
from dmoc_casadi.solving.diagnosis.targets import nearest_approach
from dmoc_casadi.solving.diagnosis.variants import askew, coarse, if_possible, knots, solved
from dmoc_casadi.solving.diagnosis.widening import Limits, least_duration, least_widening
from dmoc_casadi.solving.guess import first_guess
from dmoc_casadi.transcription import Outcome

_FINE = 100
"""Knots, beyond which a mesh is not suspected of being too coarse."""


def diagnose(attempts: Attempts, attempt: Attempt) -> Diagnosis:
    """An empty diagnosis unless IPOPT failed and a cause is found."""
    if attempt.status in ("verified", "unverified"):
        return Diagnosis()
    return if_possible(lambda: _diagnosis(attempts, attempt.outcome)) or Diagnosis()


def _diagnosis(attempts: Attempts, outcome: Outcome) -> Diagnosis:
    problem, last = attempts.problem, outcome.trajectory
    guess = coarse(problem, first_guess(problem, last.scheme, last.mesh))
    if causes := contradicted_momenta(problem, guess):
        return Diagnosis(tuple(causes), "infeasible")
    if causes := runaway_cost(problem, guess, outcome):
        return Diagnosis(tuple(causes))
    if attempts.is_final(outcome):
        return Diagnosis()  # it was cut short by the user's own limit
    obstacles = _obstacles(attempts, askew(problem, guess))
    if obstacles:
        return Diagnosis(tuple(obstacles), "infeasible", local=True)
    if causes := _too_coarse(attempts, last):
        return Diagnosis(tuple(causes))
    kinks = tuple(kinks_met(problem, last))
    if obstacles is None:
        return Diagnosis(kinks)
    message = "The ends and the limits can all be met, so only the optimum was not found."
    if not kinks:
        message += " Check that the cost has a minimum, or try another 'guess' or mesh."
    return Diagnosis((*kinks, Cause("feasible", message, {})), "not_converged")


def _too_coarse(attempts: Attempts, last: Trajectory) -> list[Cause]:
    problem, steps = attempts.problem, max(2 * last.steps, _FINE // last.scheme.degree)
    if problem.time.steps is None or knots(last) > _FINE:
        return []
    finer = first_guess(problem, last.scheme, np.linspace(0, 1, steps + 1))
    if not solved(attempts, problem, finer):
        return []
    message = (
        f"The mesh of {last.steps} steps is too coarse: the problem solves on a finer mesh, "
        f"of {steps} steps. Use that many, or leave the mesh to the solver."
    )
    return [Cause("mesh", message, {"steps": steps})]


def _obstacles(attempts: Attempts, guess: Trajectory) -> list[Cause] | None:
    """None of them if some relaxed problem meets everything, and None if none can tell."""
    missed = if_possible(lambda: nearest_approach(attempts, guess))
    if missed == []:
        return []
    limits = Limits(attempts.problem)
    if not limits.keys:
        return missed
    broken = if_possible(lambda: least_widening(attempts, limits, guess))
    if broken == []:
        return []
    slow = if_possible(lambda: least_duration(attempts, guess))
    return [*(missed or ()), *(broken or ()), *(slow or ())] or None
