"""The rows that make a trajectory a motion of the system: Hamilton's equations and the ends."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.groups import Group
from dmoc_casadi.mechanics.sites import depends_on, tangent_items
from dmoc_casadi.nlp.blocks import ABSENT, COST, StepBlock
from dmoc_casadi.nlp.evaluator import Evaluator
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.transcription.layout import Layout


class HamiltonRows:
    """The rows of every step (see `kernels`), and the running cost.

    It comes after all that may ask for velocities. Where ``mu[k+1]`` is not a variable, ``A_s``
    stands for it: in this step's balance, and in the next one's, which is this step's last row.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        assembly, group = layout.assembly, layout.model.group
        self.configuration = assembly.rows(layout.steps, group.size)
        self.stationary = assembly.rows(layout.steps, layout.scheme.degree, group.dim)
        self.balance = assembly.rows_where(layout.mu[:-1] != ABSENT)
        self._handed_on = layout.mu[1:] == ABSENT
        np.copyto(self.balance[1:], self.stationary[:-1, -1], where=self._handed_on[:-1])
        assembly.add_linear(self.configuration, layout.g[1:])
        assembly.add_linear(self.balance, layout.mu[:-1])
        self._add_transport()
        every = np.arange(len(layout.scheme.points))
        groups = every[:, None] if layout.scheme.controls_at_nodes else every[None]
        self._last_rows = [self._add_points(points) for points in groups]

    def _add_transport(self) -> None:
        layout, assembly = self._layout, self._layout.assembly
        curved, stored = layout.kernels.curved, layout.kernels.curved_stored
        log_f, last = layout.increments[:, -1], self.stationary[:, -1]
        assembly.add_linear(self.configuration[:, ~stored], layout.g[:-1, ~stored], -1)
        assembly.add_linear(self.configuration[:, ~stored], log_f[:, ~curved], -1)
        assembly.add_linear(self.balance[:, ~curved], layout.mu[1:, ~curved], -1)
        assembly.add_linear(last[:, ~curved], layout.mu[1:, ~curved], -1)
        if curved.any():
            block = assembly.block(layout.kernels.transport, layout.mesh[:-1, None])
            block.read("g", layout.g[:-1, stored])
            block.read("x", log_f[:, curved])
            block.read("mu", layout.mu[1:, curved])
            block.write("g", self.configuration[:, stored])
            block.write("back", self.balance[:, curved])
            block.write("chart", last[:, curved])

    def _add_points(self, points: Array) -> tuple[StepBlock, Array]:
        """Also returns where the block has its share of ``A_s``."""
        layout, scheme, curved = self._layout, self._layout.scheme, self._layout.kernels.curved
        tau, values, slopes = scheme.points[points], scheme.values[points], scheme.slopes[points]
        kernel = layout.kernels.point(
            lagrangian=bool(scheme.lagrangian_weights[points].any()),
            at_start=not tau.any(),
            straight=scheme.degree == 1,
        )
        block = layout.on_curve(
            kernel,
            np.arange(layout.steps),
            tau,
            scheme.control_index(layout.steps)[:, points],
            scheme.lagrangian_weights[points],
            scheme.force_weights[points],
            tau == 0,
        )
        balance, stationary = block.take_rows(self.balance), block.take_rows(self.stationary)
        block.write("cost", block.take_rows(np.full((layout.steps, 1), COST)))
        block.write("by_w", stationary, slopes)
        block.write("P", stationary[:, ~curved], values, ~curved)
        if "by_x" in kernel.outputs:
            block.write("by_x", stationary[:, curved], values)
        block.write("P", balance)
        if self._handed_on.any():
            less = block.take_rows(np.where(self._handed_on, self.balance, ABSENT)[:, ~curved])
            block.write("P", less, -values[:, -1:], ~curved)
            block.write("by_w", less, -slopes[:, -1:], ~curved)
        return block, stationary[-1]

    def momenta(self, z: Array, nlp: Evaluator) -> Array:
        """At every node. The NLP must stand at ``z``."""
        momenta = z[self._layout.mu]
        sums = sum(nlp.shares_of(block)[:, last] for block, last in self._last_rows)
        np.copyto(momenta[1:], sums, where=self._handed_on)
        return np.asarray(momenta)

    def fill_sizes(self, sizes: Array, scales: Scales) -> None:
        sizes[self.configuration] = scales.configuration[tangent_items(self._layout.model.group)]
        sizes[self.balance] = sizes[self.stationary] = scales.momentum

    def multipliers(
        self, raw: Array, trajectory: Trajectory, constraints: dict[str, Array]
    ) -> Multipliers:
        """The paper's multipliers, from those of these rows.

        The paper's first row is ``balance - Jl(X_s)^-T last`` and its third ``-Ad*_f balance``,
        except that a balance with ``A_s`` in it has had the last row taken from it.
        """
        group, log_f = trajectory.group, trajectory.increments[:, -1]
        configuration, balance = raw[self.configuration], raw[self.balance]
        legendre = balance * self._handed_on - raw[self.stationary[:, -1]]
        momentum = legendre - balance
        if not group.flat:
            g = trajectory.configurations[1:]
            configuration, legendre, momentum = along(
                _turned(group), g, log_f, configuration, legendre, balance
            )
        interior = raw[self.stationary[:, :-1]]
        return Multipliers(legendre, configuration, momentum, interior, constraints)


@lru_cache(maxsize=16)
def _turned(group: Group) -> ca.Function:
    """The same three multipliers on any group."""
    g, configuration = (ca.SX.sym(name, group.size) for name in ("g", "configuration"))
    log_f, last, balance = (ca.SX.sym(name, group.dim) for name in ("log_f", "last", "balance"))
    legendre = group.right_jacobian(-log_f) @ last
    momentum = group.Ad(group.exp(-log_f)) @ (legendre - balance)
    outputs = [group.tangent_basis(g).T @ configuration, legendre, momentum]
    return ca.Function("turned", [g, log_f, configuration, last, balance], outputs)


class EndRows:
    """The fixed items of both ends, the final cost, and the meaning of velocity variables.

    It comes after the constraints, when every node that needs a velocity has asked for one.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        model, assembly = layout.model, layout.assembly
        self._sized: list[tuple[Array, str]] = []
        first, last = np.array([0]), np.array([layout.steps])
        if depends_on(model.final_cost).v.any():
            layout.require_velocities(last)
        if model.final_cost.nnz_out(0):
            layout.at_nodes(layout.kernels.final_cost, last).write("cost", COST)

        for node, masks in ((first, model.initial), (last, model.final)):
            by_velocity = masks.velocity & ~masks.velocity.all()
            if by_velocity.any():
                layout.require_velocities(node)
            kernel = layout.kernels.end(bool(masks.configuration.all()), bool(masks.velocity.all()))
            block = layout.at_nodes(kernel, node)
            gap = self._rows(masks.configuration, "configuration")
            velocity = self._rows(by_velocity, "velocity")
            block.write("gap", gap)
            block.write("velocity", velocity)
            momentum = self._rows(masks.momentum | masks.velocity.all(), "momentum")
            block.write("momentum", momentum)
            assembly.add_linear(momentum, layout.mu[node])
            rate = np.maximum(velocity, momentum)[0]
            self.final = np.concatenate(
                [gap[0, masks.configuration], rate[masks.momentum], rate[masks.velocity]]
            )
            """The rows of the final end's fixed items, in the order of `end_jacobian`."""
            if node is first:  # the steps keep a quaternion's norm, so one row of it is enough
                block.write("defect", assembly.rows(1, model.group.size - model.group.dim))

        nodes = np.flatnonzero(layout.has_velocity)
        if nodes.size:
            rows = assembly.rows(len(nodes), model.group.dim)
            self._sized.append((rows, "momentum"))
            layout.at_nodes(layout.kernels.legendre, nodes).write("rows", rows)
            assembly.add_linear(rows, layout.mu[nodes], -1)

    def _rows(self, wanted: Array, kind: str) -> Array:
        rows = self._layout.assembly.rows_where(wanted[None])
        self._sized.append((rows, kind))
        return rows

    def fill_sizes(self, sizes: Array, scales: Scales) -> None:
        for rows, kind in self._sized:
            sizes[rows] = getattr(scales, kind)
