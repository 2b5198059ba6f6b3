"""The shooting nodes, their variables, and the kernels that act on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.mechanics.stage import stage_of
from dmoc_casadi.methods.direct_shooting.runge_kutta import rk4_step
from dmoc_casadi.numerics import Array, Matrix
from dmoc_casadi.numerics.nlp.assembly import COST, Assembly, Block
from dmoc_casadi.numerics.nlp.kernel import Kernel
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Trajectory

_NOTHING = ca.SX(0, 1)
_SAME_FRACTION = 1e-12


class Grid:
    """Divides each step of a trajectory's mesh into as many intervals as it has controls.

    A waypoint inside an interval gets a node of its own. Each node has the variables ``g``, ``v``
    and ``u``, side by side.
    """

    def __init__(self, problem: Problem, coarse: Trajectory) -> None:
        self.problem, model = problem, problem.model
        parts = np.arange(coarse.scheme.degree) / coarse.scheme.degree
        mesh = np.append(coarse.mesh[:-1, None] + coarse.widths[:, None] * parts, 1.0)
        between = [at for at, _ in model.waypoints if np.abs(mesh - at).min() > _SAME_FRACTION]
        self.mesh = np.sort(np.append(mesh, between))
        widths = np.diff(self.mesh)
        share = widths / coarse.widths[coarse.locate(self.mesh[:-1] + widths / 2)[0]]
        self.spans = np.column_stack([self.mesh[:-1], widths, share])
        """Each interval's start and width, and its share of the step that holds it."""

        self.assembly = Assembly()
        self.stage, self._constants = coarse.stage, coarse.constants
        self.state_size = self.stage.flow.size
        self.nodes = self.assembly.variables(len(self.mesh), self.stage.arguments.size)
        self.g, self.v, self.u = self.stage.arguments.values(self.nodes).values()
        self.chosen = self.assembly.variables(self.stage.chosen.dim)

    def intervals(self) -> Block:
        """Its output ``rows`` is the negative of the state in which each interval ends."""
        block = self._block(interval_kernel(self.problem), self.spans, self.nodes[:-1])
        block.read("next_control", self.u[1:])
        return block

    def at_nodes(
        self,
        index: Array,
        rows: Callable[[Point], Matrix],
        cost: Callable[[Point], Matrix] = lambda _: 0,
    ) -> Block:
        """Evaluates the output ``rows`` and a cost at some nodes."""
        fraction = ca.SX.sym("fraction")
        inputs, point = _symbols(self.problem, fraction)
        kernel = Kernel(
            inputs, fraction, _NOTHING, {"rows": rows(point), "cost": ca.SX(cost(point))}
        )
        return self._block(kernel, self.mesh[index, None], self.nodes[index])

    def _block(self, kernel: Kernel, data: Array, nodes: Array) -> Block:
        block = self.assembly.block(kernel, data)
        block.read("node", nodes)
        block.read("chosen", self.chosen)
        block.write("cost", COST)
        return block

    def pack(self, nodes: Array, chosen: Array) -> Array:
        z = np.empty(self.assembly.variable_count)
        z[self.nodes], z[self.chosen] = nodes, chosen
        return z

    def unpack(self, z: Array) -> Point:
        """The nodes as a model's arguments."""
        constants = self._constants.copy()
        constants[self.stage.free] = z[self.chosen]
        duration, p = constants[:1], constants[1:]
        t = self.mesh[:, None] * duration
        return Point(g=z[self.g], v=z[self.v], u=z[self.u], t=t, duration=duration, p=p)


@lru_cache(maxsize=2)
def interval_kernel(problem: Problem) -> Kernel:
    """One RK4 step. ``cost.sum`` counts as its integral divided by the length of a step."""
    span = ca.SX.sym("span", 3)
    inputs, point = _symbols(problem, span[0])
    next_control = ca.SX.sym("next_control", problem.model.control_size)
    h = span[1] * point.duration
    state, integrand, summand = rk4_step(problem.model, point, next_control, h)
    inputs["next_control"] = next_control
    cost = h * integrand + span[2] * summand
    return Kernel(inputs, span, _NOTHING, {"rows": -state, "cost": cost})


def _symbols(problem: Problem, fraction: Matrix) -> tuple[dict[str, Matrix], Point]:
    """A node's variables. Parameters are numbers here, so their zeros shrink the derivatives."""
    stage, values = stage_of(problem.model), problem.values
    symbols, given = stage.dynamics.point, ca.DM(np.append(values.duration, values.parameters))
    inputs = {"node": stage.arguments.column(symbols), "chosen": stage.chosen_symbols(symbols)}
    point = symbols.with_constants(stage.with_chosen(given, inputs["chosen"]))
    return inputs, point._replace(t=fraction * point.duration)
