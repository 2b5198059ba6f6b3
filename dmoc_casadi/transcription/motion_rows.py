"""The rows that make a trajectory a motion of the system: Hamilton's equations and the ends."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, apply, cotimes, times
from dmoc_casadi.mechanics.sites import depends_on, tangent_items
from dmoc_casadi.nlp.assembly import ABSENT
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.transcription.layout import Layout


class HamiltonRows:
    """The rows of every step (see `kernels`), and the running cost."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        assembly, group = layout.assembly, layout.model.group
        self.configuration = assembly.rows(layout.steps, group.size)
        self.balance = assembly.rows(layout.steps, group.dim)
        self.stationary = assembly.rows(layout.steps, layout.scheme.degree, group.dim)
        assembly.linear.add(self.configuration, layout.g[1:])
        assembly.linear.add(self.balance, layout.mu[:-1])
        self._add_transport()
        count = len(layout.scheme.points)
        for points in ([0], [1]) if layout.scheme.controls_at_nodes else (range(count),):
            self._add_points(np.array(points))

    def _add_transport(self) -> None:
        layout, linear = self._layout, self._layout.assembly.linear
        curved, stored = layout.kernels.curved, layout.kernels.curved_stored
        log_f, last = layout.increments[:, -1], self.stationary[:, -1]
        linear.add(self.configuration[:, ~stored], layout.g[:-1, ~stored], -1)
        linear.add(self.configuration[:, ~stored], log_f[:, ~curved], -1)
        linear.add(self.balance[:, ~curved], layout.mu[1:, ~curved], -1)
        linear.add(last[:, ~curved], layout.mu[1:, ~curved], -1)
        if curved.any():
            block = layout.assembly.block(layout.kernels.transport, layout.mesh[:-1, None])
            block.read("g", layout.g[:-1, stored])
            block.read("x", log_f[:, curved])
            block.read("mu", layout.mu[1:, curved])
            block.write("g", self.configuration[:, stored], -1)
            block.write("back", self.balance[:, curved], -1)
            block.write("chart", last[:, curved], -1)

    def _add_points(self, points: Array) -> None:
        layout, scheme, curved = self._layout, self._layout.scheme, self._layout.kernels.curved
        kernel = layout.kernels.point(
            lagrangian=bool(scheme.lagrangian_weights[points].any()),
            at_start=not scheme.points[points].any(),
            straight=scheme.degree == 1,
        )
        steps, point = (
            np.repeat(np.arange(layout.steps), len(points)),
            np.tile(points, layout.steps),
        )
        tau, widths = scheme.points[point], layout.widths[steps]
        block = layout.on_curve(
            kernel,
            steps,
            tau,
            scheme.control_index(layout.steps)[steps, point],
            widths * scheme.lagrangian_weights[point],
            widths * scheme.force_weights[point],
            tau == 0,
        )
        block.write("P", self.balance[steps])
        for j, rows in enumerate(self.stationary[steps].swapaxes(0, 1)):
            block.write("by_w", rows, scheme.slopes[point, j] / widths)
            block.write("by_x", rows[:, curved], scheme.values[point, j])
            block.write("P", np.where(curved, ABSENT, rows), scheme.values[point, j])

    def fill_sizes(self, sizes: Array, scales: Scales) -> None:
        sizes[self.configuration] = scales.configuration[tangent_items(self._layout.model.group)]
        sizes[self.balance] = sizes[self.stationary] = scales.momentum

    def multipliers(
        self, raw: Array, trajectory: Trajectory, constraints: dict[str, Array]
    ) -> Multipliers:
        """The paper's multipliers, from those of these rows.

        The paper's first row is ``balance - Jl(X_s)^-T last`` and its third ``-Ad*_f balance``.
        """
        group, log_f = trajectory.group, trajectory.increments[:, -1]
        basis = apply(group.tangent_basis, trajectory.configurations[1:])
        configuration = cotimes(basis, raw[self.configuration])
        legendre = -times(apply(group.right_jacobian, -log_f), raw[self.stationary[:, -1]])
        back = apply(group.Ad, apply(group.exp, -log_f))
        momentum = times(back, legendre - raw[self.balance])
        interior = raw[self.stationary[:, :-1]]
        return Multipliers(legendre, configuration, momentum, interior, constraints)


class EndRows:
    """The fixed items of both ends, the final cost, and the meaning of velocity variables.

    It comes last, when every node that needs a velocity has asked for one.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        model, assembly = layout.model, layout.assembly
        self._sized: list[tuple[Array, str]] = []
        first, last = np.array([0]), np.array([layout.steps])
        if depends_on(model.final_cost).v.any():
            layout.require_velocities(last)
        if model.final_cost.nnz_out(0):
            layout.at_nodes(layout.kernels.final_cost, last)

        ends = zip((first, last), (model.initial, model.final), layout.kernels.ends, strict=True)
        for node, masks, kernel in ends:
            by_velocity = masks.velocity & ~masks.velocity.all()
            if by_velocity.any():
                layout.require_velocities(node)
            block = layout.at_nodes(kernel, node)
            gap = self._rows(masks.configuration, "configuration")
            velocity = self._rows(by_velocity, "velocity")
            block.write("gap", gap)
            block.write("velocity", velocity)
            momentum = self._rows(masks.momentum | masks.velocity.all(), "momentum")
            block.write("momentum", momentum)
            assembly.linear.add(momentum, layout.mu[node])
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
            assembly.linear.add(rows, layout.mu[nodes], -1)

    def _rows(self, wanted: Array, kind: str) -> Array:
        rows = self._layout.assembly.rows_where(wanted[None])
        self._sized.append((rows, kind))
        return rows

    def fill_sizes(self, sizes: Array, scales: Scales) -> None:
        for rows, kind in self._sized:
            sizes[rows] = getattr(scales, kind)
