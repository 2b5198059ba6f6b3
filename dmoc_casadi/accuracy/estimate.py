"""The error of a discrete optimum, from its residuals in the continuous problem.

Each residual is weighted by what it is worth (the dual-weighted residual method): a defect of the
state by the multipliers, a violated constraint by its own multiplier, and a control that does not
minimise the Hamiltonian by what minimising it would save.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmoc_casadi.accuracy.between import Between
from dmoc_casadi.accuracy.defects import defect_cost, drift, state_defects
from dmoc_casadi.accuracy.hamiltonian import possible_saving
from dmoc_casadi.accuracy.path_errors import PathErrors
from dmoc_casadi.arrays import Array, peak
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales

_ASTRAY = 1.0
"""With this state error the multipliers belong to another motion, and give no sign."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Relative errors: of the cost to its size, and of the rest to their natural scales."""

    cost: float
    excess: float
    """The signed error of the cost, as far as its sign is known."""
    state: float
    """How far the steps' defects add up, with the controls cut off at their bounds."""
    cost_by_step: Array
    state_by_step: Array
    """The defects of the state under the controls' polynomials."""
    violation: float
    """The most that any path constraint is broken between the points where it is held."""
    violation_by_step: Array
    """The most that a constraint on the state is broken between the points where it is held."""
    overshoot_by_step: Array
    """The same for constraints that hold a control, as a mean over the duration."""
    worst_row: int | None
    """The path constraint with the largest violation."""
    rough: Array
    """The steps in or beside which a constraint becomes active or inactive."""


@np.errstate(all="ignore")
def estimate_error(
    problem: Problem, trajectory: Trajectory, multipliers: Multipliers, scales: Scales, cost: float
) -> Estimate:
    between = Between(
        problem, trajectory, multipliers, scales, _flow_tolerance(problem, trajectory)
    )
    path = PathErrors(between, scales)
    size = _size_of(cost, scales.cost)
    signed, doubt = (defect_cost(between) + path.signed) / size, path.doubt / size
    saving = possible_saving(between, path) / size
    # The steps' errors cancel in part, but a mesh must not pass by luck.
    total = max(abs(signed.sum()), np.abs(signed).sum() / 4) + saving.sum() + doubt.sum()
    state = float(_known(drift(between, scales)))
    excess = saving[~path.rough].sum() - signed.sum()
    return Estimate(
        cost=float(_known(total)),
        excess=float(excess) if state < _ASTRAY else 0.0,
        state=state,
        cost_by_step=_known(np.abs(signed) + saving + doubt),
        state_by_step=_known(peak(state_defects(between, scales), axis=1)),
        violation=float(_known(peak(path.violation))),
        violation_by_step=_known(peak(path.violation[:, ~path.controlled], axis=1)),
        overshoot_by_step=_known(peak(path.overshoot[:, path.controlled], axis=1)),
        worst_row=path.worst_row,
        rough=path.rough,
    )


def _size_of(cost: float, natural: float) -> float:
    """A cost near zero has no relative error to speak of, and one that IPOPT cannot tell from zero
    has an error of the barrier's size on any mesh."""
    return natural if abs(cost) < 1e-10 * natural else max(abs(cost), 1e-6 * natural)


def _flow_tolerance(problem: Problem, trajectory: Trajectory) -> float:
    margin = 3 if trajectory.scheme.order <= 2 else 6
    return max(10.0 ** math.floor(math.log10(problem.method.tolerance) - margin), 1e-14)


def _known(errors: Array | float) -> Array:
    """An error that could not be computed is taken as large."""
    return np.where(np.isfinite(errors), errors, 1.0)
