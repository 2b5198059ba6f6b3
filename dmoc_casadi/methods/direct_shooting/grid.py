"""The shooting nodes, their variables, and the kernels that act on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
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
        self.state_size = model.group.size + model.group.dim
        self.nodes = self.assembly.variables(len(self.mesh), self.state_size + model.control_size)
        self.g, self.v, self.u = np.split(self.nodes, [model.group.size, self.state_size], axis=1)
        self.duration = self.assembly.variables(int(problem.time.free))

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
        block.read("duration", self.duration)
        block.write("cost", COST)
        return block

    def pack(self, g: Array, v: Array, u: Array, duration: float) -> Array:
        z = np.empty(self.assembly.variable_count)
        z[self.g], z[self.v], z[self.u], z[self.duration] = g, v, u, duration
        return z

    def unpack(self, z: Array) -> Point:
        """The nodes as a model's arguments."""
        values = self.problem.values
        duration = z[self.duration] if self.duration.size else np.array([values.duration])
        times = self.mesh[:, None] * duration
        return Point(z[self.g], z[self.v], z[self.u], times, duration, values.parameters)


def some_nodes(nodes: Point, index: Array | slice) -> Point:
    return nodes._replace(**{name: getattr(nodes, name)[index] for name in "gvut"})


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
    point, free = dynamics_of(problem.model).point, problem.time.free
    duration = point.duration if free else ca.SX(problem.values.duration)
    inputs = {"node": ca.vertcat(*point[:3]), "duration": duration if free else _NOTHING}
    parameters = ca.SX(ca.DM(problem.values.parameters))
    return inputs, point._replace(t=fraction * duration, duration=duration, p=parameters)
