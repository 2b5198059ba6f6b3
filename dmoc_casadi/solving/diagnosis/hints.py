"""What the last iterate itself shows: a cost that falls for ever, or a kink."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import along, peak
from dmoc_casadi.mechanics.dynamics import Point, point_function, symbolic_point
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import starting_scales
from dmoc_casadi.solving.diagnosis.causes import Cause
from dmoc_casadi.transcription import Outcome

_RUNAWAY = 1e6
"""Times the natural size of the cost."""
_ON_KINK = 1e-3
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
    model, symbols = problem.model, symbolic_point(problem.model)
    points = trajectory.at_points(problem.values.parameters)
    nodes = trajectory.at_nodes(problem.values.parameters)
    for key, function, where in (
        ("lagrangian", model.lagrangian, points),
        ("forces", model.force, points),
        ("cost.integral", model.integral_cost, points),
        ("cost.sum", model.sum_cost, points),
        ("cost.final", model.final_cost, nodes),
        ("constraints.path", model.path.function, points),
    ):
        for operation, argument in _kinks_in(function(*symbols), symbols):
            values = along(point_function("kink", symbols, argument), *where)[0][:, 0]
            near = _ON_KINK ** (2 if operation == ca.OP_SQRT else 1) * peak(values)
            met = (np.abs(values) <= near) | np.append(values[:-1] * values[1:] < 0, False)
            met[:-1] &= key != "cost.final"
            if met.any():
                (name, smooth), time = _KINKS[operation], float(where.t[met.argmax(), 0])
                message = (
                    f"The last iterate meets the kink of {name} in '{key}' at t = {time:.3g}, "
                    f"where IPOPT has no derivative to follow. Round it off, as in {smooth}."
                )
                yield Cause("kink", message, {"key": key, "function": name, "time": time})
                break


def _kinks_in(expression: ca.SX, symbols: Point) -> Iterator[tuple[int, ca.SX]]:
    """Each kink's operation, and the expression that is zero on it."""
    variables = ca.vertcat(symbols.g, symbols.v, symbols.u)
    pending, seen = ca.SX(expression).nonzeros(), set()
    while pending:
        node = pending.pop()
        if node.element_hash() not in seen:
            seen.add(node.element_hash())
            operands = [node.dep(index) for index in range(node.n_dep())]
            pending += operands
            if node.op() in _KINKS and ca.depends_on(node, variables):
                yield node.op(), operands[0] - sum(operands[1:])
