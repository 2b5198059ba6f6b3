"""Gathers every condition into one verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.mechanics.step import step_of
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import SCHEMES, Scheme
from dmoc_casadi.solution import Residual, Solution, Trajectory, Verification
from dmoc_casadi.solution.naming import from_arrays
from dmoc_casadi.verification.candidate import Candidate
from dmoc_casadi.verification.constraints import constraint_conditions
from dmoc_casadi.verification.costates import costates
from dmoc_casadi.verification.second_order import Curvature
from dmoc_casadi.verification.state import boundary_conditions, state_equations, stored_form
from dmoc_casadi.verification.stationarity import Stationarity


def verify(solution: Solution) -> Verification:
    """Judges a solution's arrays and cost as they are now. Its status plays no part."""
    return judge(solution.problem, SCHEMES[solution.scheme], solution.arrays, solution.cost)


def judge(
    problem: Problem, scheme: Scheme, arrays: Mapping[str, Array], cost: float
) -> Verification:
    """Evaluates the necessary conditions on named arrays, and checks the cost claimed for them."""
    return Examination(problem, scheme, arrays, cost).verification


class Examination:
    """The verdict on named arrays, and what follows from the same terms."""

    @np.errstate(all="ignore")  # a diverged iterate gives NaN, which fails its condition
    def __init__(
        self, problem: Problem, scheme: Scheme, arrays: Mapping[str, Array], cost: float
    ) -> None:
        self.candidate = candidate = Candidate(problem, *from_arrays(problem, scheme, arrays))
        self.costates = costates(candidate)
        self.stationarity = Stationarity(candidate)
        residuals = [
            *self.stationarity.residuals(),
            *state_equations(candidate),
            *boundary_conditions(candidate),
            *constraint_conditions(candidate),
            *stored_form(candidate, arrays),
            ("costates", self._costate_residual(arrays)),
            ("cost", _cost_residual(candidate, cost)),
        ]
        first_order = Verification(dict(residuals))
        # Curvature means nothing away from a stationary point.
        verdict = "inconclusive" if first_order.failures() else self.curvature.verdict
        self.verification = replace(first_order, second_order=verdict)

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self.stationarity)

    def _costate_residual(self, arrays: Mapping[str, Array]) -> Residual:
        """Stored costates must be those that follow from the multipliers."""
        misses = [np.zeros((self.candidate.trajectory.steps + 1, 1))]
        largest = max(peak(values) for values in self.costates.values())
        for name, values in self.costates.items():
            stored = arrays.get(name, values)
            miss = stored - values if np.shape(stored) == values.shape else values + np.inf
            misses.append(miss.reshape(len(values), -1) / max(peak(values), 1e-6 * largest, 1e-300))
        return Residual.along(np.hstack(misses))


def cost_of(problem: Problem, trajectory: Trajectory) -> float:
    """The cost of a trajectory, by its scheme's own quadrature."""
    step, parameters = step_of(problem.model, trajectory.scheme), problem.values.parameters
    running = along(
        ca.Function("cost", step.inputs, [step.cost]), *trajectory.step_arguments(parameters)
    )
    final = along(problem.model.final_cost, *trajectory.at_nodes(parameters, slice(-1, None)))
    return float(running[0].sum() + final[0].sum())


def _cost_residual(candidate: Candidate, claimed: float) -> Residual:
    cost = cost_of(candidate.problem, candidate.trajectory)
    return Residual.single((claimed - cost) / max(abs(cost), candidate.scales.cost))
