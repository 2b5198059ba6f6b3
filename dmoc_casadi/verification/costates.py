"""The multipliers as the costates of Pontryagin's principle."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, cotimes
from dmoc_casadi.problem import has_free_kick
from dmoc_casadi.solution.naming import named_costates
from dmoc_casadi.verification.candidate import Candidate
from dmoc_casadi.verification.loads import Loads


def costates(candidate: Candidate) -> dict[str, Array]:
    """At each node, the gradient of the cost still to come with respect to each coordinate (in
    the body frame) and each momentum. A summed cost counts as its sum times the step."""
    problem, multipliers = candidate.problem, candidate.multipliers
    loads = Loads(candidate, [site for site in candidate.sites if site.name != "initial"])
    by_g = candidate.terms.by_g[:1] - cotimes(
        candidate.Ad_f_inverse[:1], multipliers.configuration[:1]
    )
    of_g = np.vstack([by_g + loads.by_g[:1], -multipliers.configuration])
    of_mu = np.vstack([candidate.directions.of_mg[:1] + loads.by_mu[:1], -multipliers.momentum])
    summed = has_free_kick(problem.cost)
    scale = candidate.trajectory.duration / candidate.trajectory.steps if summed else 1.0
    return named_costates(problem, scale * of_g, scale * of_mu)
