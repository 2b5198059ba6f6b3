"""Looks for the causes of a failure, the cheapest test first."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.analysis.accuracy.meshes import finer_mesh
from dmoc_casadi.methods.transcription.transcription import Outcome
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solver.diagnosis.causes import Cause, Diagnosis
from dmoc_casadi.solver.diagnosis.conservation import contradicted_momenta
from dmoc_casadi.solver.diagnosis.easier_problems import (
    coarse,
    estimated,
    if_possible,
    knots,
    solved,
)
from dmoc_casadi.solver.diagnosis.evidence import Evidence, evidence
from dmoc_casadi.solver.diagnosis.last_iterate import nonsmooth_terms_met, runaway_cost
from dmoc_casadi.solver.guess.starts import first_guess, resampled
from dmoc_casadi.solver.runs.attempt import Attempt, Attempts

_FEASIBLE = 1e-9
_FINE = 100
"""Knots, beyond which a mesh is not suspected of being too coarse."""


def diagnose(attempts: Attempts, attempt: Attempt, stalled: bool = False) -> Diagnosis:
    """An empty diagnosis unless IPOPT failed and a cause is found.

    ``stalled`` says that the attempt is the best of a refinement that missed the tolerance.
    """
    if attempt.outcome.run.converged or attempt.status == "verified":
        found = if_possible(lambda: _mirage(attempts, attempt.outcome)) if stalled else None
    else:
        found = if_possible(lambda: _diagnosis(attempts, attempt.outcome))
    return found or Diagnosis()


def _mirage(attempts: Attempts, outcome: Outcome) -> Diagnosis | None:
    """A problem that just misses can have a solution on a coarse mesh, by that mesh's errors."""
    problem, last_runs = attempts.problem, attempts.budget.histories[-3:]
    if attempts.budget.expired or not any((run[-1:, 1] > _FEASIBLE).any() for run in last_runs):
        return None
    if problem.model.path.equality.all():
        return None
    scheme, mesh = finer_mesh(problem, outcome.trajectory, *estimated(problem, outcome))
    scheme = max(scheme, SCHEMES["gauss4"], key=lambda one: one.degree)
    return _infeasible(evidence(attempts, resampled(problem, outcome.trajectory, scheme, mesh)))


def _infeasible(found: Evidence) -> Diagnosis | None:
    grounds = "The problem is convex, so this is no local finding: no other guess can do better."
    if found.tries:
        grounds = (
            f"This finding is local, but it held from {found.tries} unlike guesses. "
            "If you know of a motion that may do better, give it as a 'guess'."
        )
    return Diagnosis(found.causes, "infeasible", grounds) if found.causes else None


def _diagnosis(attempts: Attempts, outcome: Outcome) -> Diagnosis:
    problem, last = attempts.problem, outcome.trajectory
    guess = coarse(problem, first_guess(problem, last.scheme, last.mesh))
    if causes := contradicted_momenta(problem, guess):
        return Diagnosis(tuple(causes), "infeasible")
    if causes := runaway_cost(problem, guess, outcome):
        return Diagnosis(tuple(causes))
    if attempts.is_final(outcome) and outcome.run.status.startswith("Maximum_"):
        return Diagnosis()  # it was cut short by the user's own limit
    found = evidence(attempts)
    if infeasible := _infeasible(found):
        return infeasible
    if causes := _too_coarse(attempts, last, found):
        return Diagnosis(tuple(causes))
    causes = [] if attempts.budget.expired else list(nonsmooth_terms_met(problem, last))
    if found.arrives:
        message = "The ends and the limits can all be met, so only the optimum was not found."
        if not causes:
            message += " Check that the cost has a minimum, or try another 'guess' or mesh."
        causes.append(Cause("feasible", message, {}))
    elif found.doubt and not (outcome.run.history[-1:, 1] < _FEASIBLE).any():
        message = (
            "No motion was found that meets the ends and the limits, but one may exist: "
            f"{found.doubt}. If you know of one, give it as a 'guess'."
        )
        causes.insert(0, Cause("undecided", message, {}))
    return Diagnosis(tuple(causes), "not_converged")


def _too_coarse(attempts: Attempts, last: Trajectory, found: Evidence) -> list[Cause]:
    problem, steps = attempts.problem, max(2 * last.steps, _FINE // last.scheme.degree)
    if problem.time.steps is None or knots(last) > _FINE or attempts.budget.expired:
        return []
    finer = first_guess(problem, last.scheme, np.linspace(0, 1, steps + 1))
    starts = [finer]
    if found.motion:
        starts.append(resampled(problem, found.motion, finer.scheme, finer.mesh))
    if not any(solved(attempts, problem, start) for start in starts):
        return []
    message = (
        f"The mesh of {last.steps} steps is too coarse: the problem solves on a finer mesh, "
        f"of {steps} steps. Use that many, or leave the mesh to the solver."
    )
    return [Cause("mesh", message, {"steps": steps})]
