"""How much the cost could still fall on a mesh, and a sharper solve if that is too much.

IPOPT's tolerances are relative to the cost's natural size. Under a heavy weight, the optimum can
be far smaller than that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dmoc_casadi.arrays import along
from dmoc_casadi.mechanics.sites import sites_of
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.scales import Scales, cost_size, scales_of, starting_scales
from dmoc_casadi.solving.attempt import Attempts
from dmoc_casadi.solving.options import nearby_options
from dmoc_casadi.transcription import Outcome

_ROUNDS = 3


def sharpened(attempts: Attempts, outcome: Outcome) -> tuple[Outcome, Scales, float]:
    """The outcome or a better one, its scales, and how much its cost could still fall."""
    problem = attempts.problem
    for remaining in reversed(range(_ROUNDS + 1)):
        with attempts.effort.timing("verify"):
            scales = scales_of(problem, outcome.trajectory)
            size = cost_size(problem, outcome.trajectory, scales, outcome.cost)
            gap = _duality_gap(problem, outcome)
        slope = float(outcome.run.history[-1:, 2].sum()) * outcome.cost_scale
        is_sharp = gap + slope <= 0.1 * problem.method.tolerance * size
        if is_sharp or outcome.cost_scale < 10 * size or not remaining or attempts.effort.expired:
            break
        start, options = outcome.trajectory, nearby_options(problem)
        control = np.minimum(scales.control, starting_scales(problem, start).control)
        sharper = attempts.run(start, options, scales=replace(scales, cost=size, control=control))
        if not (sharper.run.converged and sharper.cost <= outcome.cost + gap + slope + 1e-9 * size):
            break
        outcome = sharper
    return outcome, scales, gap + slope**2 / size


@np.errstate(all="ignore")
def _duality_gap(problem: Problem, outcome: Outcome) -> float:
    """What IPOPT's barrier still holds back: each limit's slack times its multiplier."""
    trajectory, gap = outcome.trajectory, 0.0
    for site in sites_of(problem.model, trajectory.scheme, trajectory.mesh):
        if not site.conditions.equality.all():
            point = trajectory.at_site(site, problem.values.parameters)
            work = along(site.conditions.function, *point)[0]
            work *= outcome.multipliers.constraints[site.name] * ~site.conditions.equality
            gap += np.nansum(np.abs(work))
    return float(gap)
