"""What the last iterate itself shows: a cost that falls for ever, or a kink."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np

from dmoc_casadi.groups.rowwise import retracted
from dmoc_casadi.mechanics.dynamics import Point, point_function, symbolic_point
from dmoc_casadi.methods.transcription.transcription import Outcome
from dmoc_casadi.numerics import Along, Array, along, peak, scatter
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales, starting_scales
from dmoc_casadi.solver.diagnosis.causes import Cause
from dmoc_casadi.solver.diagnosis.model_form import nodes_of

_RUNAWAY = 1e6
"""Times the natural size of the cost."""
_ON_KINK = 1e-3
_NEAR, _FAR = 1e-8, 1e-5
"""Distances from a kink, in natural sizes, at which the slopes on its sides are compared."""
_MOST_PLACES = 8
_KINKS = {
    ca.OP_FABS: ("abs", "sqrt(x^2 + eps^2)"),
    ca.OP_FMAX: ("max", "(a + b + sqrt((a - b)^2 + eps^2))/2"),
    ca.OP_FMIN: ("min", "(a + b - sqrt((a - b)^2 + eps^2))/2"),
    ca.OP_SQRT: ("norm or sqrt", "sqrt(sumsq(x) + eps^2)"),
}


def runaway_cost(problem: Problem, guess: Trajectory, outcome: Outcome) -> list[Cause]:
    fallen = outcome.cost < -_RUNAWAY * starting_scales(problem, guess).cost
    if not fallen or outcome.run.infeasible or not np.isfinite(outcome.cost):
        return []
    message = (
        f"The cost seems to have no minimum: it had fallen to {outcome.cost:.3g} when IPOPT "
        "stopped. Check its sign, and limit the controls or charge for them."
    )
    return [Cause("unbounded_cost", message, {"cost": outcome.cost})]


def kinks_met(problem: Problem, trajectory: Trajectory) -> Iterator[Cause]:
    """The first one in each part of the model. The kinks that it restated are gone from it."""
    model, symbols, parameters = (
        problem.model,
        symbolic_point(problem.model),
        problem.values.parameters,
    )
    points, scales = trajectory.at_points(parameters), starting_scales(problem, trajectory)
    for key, function, where in (
        ("lagrangian", model.lagrangian, points),
        ("forces", model.force, points),
        ("cost.integral", model.integral_cost, points),
        ("cost.sum", model.sum_cost, points),
        ("cost.final", model.final_cost, trajectory.at_nodes(parameters, np.array([-1]))),
        ("constraints.path", model.path.function, points),
    ):
        formula, counts = function(*symbols), np.ones((len(where.t), function.numel_out(0)), bool)
        if function is model.path.function and model.path.size:  # an idle limit stops nothing
            slack = -along(function, *where)[0] / scales.constraints[model.path]
            counts = model.path.equality | (slack < _ON_KINK)
        probe = _Probe(problem, scales, formula)
        for operation, argument in _kinks_in(formula, symbols):
            if (time := probe.first_meeting(argument, operation, where, counts)) is not None:
                name, smooth = _KINKS[operation]
                message = (
                    f"The last iterate meets the kink of {name} in '{key}' at t = {time:.3g}, "
                    f"where IPOPT has no derivative to follow. Round it off, as in {smooth}."
                )
                yield Cause("kink", message, {"key": key, "function": name, "time": time})
                break


class _Probe:
    """Tells a formula's real kinks from those that it smooths over, as ``v*abs(v)`` does."""

    def __init__(self, problem: Problem, scales: Scales, formula: ca.SX) -> None:
        self._group, self._symbols = problem.model.group, symbolic_point(problem.model)
        self._size = np.concatenate([scales.configuration, scales.velocity, scales.control])
        self._formula = formula

    def first_meeting(
        self, argument: ca.SX, operation: int, where: Point, counts: Array
    ) -> float | None:
        measure = self._with_slopes(argument)
        values = measure(*where)[0][:, 0]
        near = _ON_KINK ** (2 if operation == ca.OP_SQRT else 1) * peak(values)
        met = (np.abs(values) <= near) | np.append(values[:-1] * values[1:] < 0, False)
        places = np.flatnonzero(met & counts.any(axis=1))
        for k in places[:: len(places) // _MOST_PLACES + 1]:
            at = where._replace(**{name: getattr(where, name)[[k]] for name in "gvut"})
            for _ in range(60):  # Newton's method, which only halves the way to a root's kink
                value, slope = (x.ravel() for x in measure(*at))
                if not slope.any():
                    break
                at = self._moved(at, -(value * slope / (slope @ slope)).clip(-0.1, 0.1))
            if (self._jumps(at) & counts[k]).any():
                return float(where.t[k, 0])
        return None

    def _jumps(self, at: Point) -> Array:
        """For each row, whether the step in its slope stays as the two sides close in."""
        across, steps = scatter(1, len(self._size))[0], []
        for distance in (_NEAR, _FAR):
            left, right = (
                self._slopes(*self._moved(at, side * distance * across))[1][0] for side in (-1, 1)
            )
            steps.append(peak((left - right).reshape(self._formula.numel(), -1), axis=1))
        size = peak(left.reshape(self._formula.numel(), -1), axis=1)
        return np.asarray(~(steps[0] <= np.maximum(steps[1] / 3, 1e-7 * size)))

    @cached_property
    def _slopes(self) -> Along:
        return self._with_slopes(self._formula)

    def _with_slopes(self, formula: ca.SX) -> Along:
        g, v, u = self._symbols[:3]
        by_g = ca.jacobian(formula, g) @ self._group.tangent_basis(g)
        slopes = ca.horzcat(by_g, ca.jacobian(formula, ca.vertcat(v, u))) @ ca.diag(self._size)
        return Along(point_function("kink", self._symbols, formula, slopes))

    def _moved(self, at: Point, step: Array) -> Point:
        dim = self._group.dim
        dg, dv, du = np.split((step * self._size)[None], [dim, 2 * dim], axis=1)
        return at._replace(g=retracted(self._group, at.g, dg), v=at.v + dv, u=at.u + du)


def _kinks_in(expression: ca.SX, symbols: Point) -> Iterator[tuple[int, ca.SX]]:
    """Each kink's operation, and the expression that is zero on it."""
    variables = ca.vertcat(symbols.g, symbols.v, symbols.u)
    for node in nodes_of(expression):
        if node.op() in _KINKS and ca.depends_on(node, variables):
            yield node.op(), node.dep(0) - (node.dep(1) if node.n_dep() > 1 else 0)
