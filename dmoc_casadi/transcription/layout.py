"""Where each variable sits in the NLP's vector."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.mechanics.sites import tangent_items
from dmoc_casadi.nlp.assembly import ABSENT, Assembly, Block
from dmoc_casadi.nlp.kernel import Kernel
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.transcription.kernels import kernels_of


class Layout:
    """Arrays of indices, shaped like the arrays of a `Trajectory`."""

    def __init__(self, problem: Problem, scheme: Scheme, mesh: Array) -> None:
        self.model, self.scheme, self.mesh = problem.model, scheme, mesh
        self.kernels = kernels_of(problem.model, problem.time.free)
        self.assembly = assembly = Assembly()
        self.widths, self.steps = np.diff(mesh), len(mesh) - 1
        group, steps = self.model.group, self.steps
        self.g = assembly.variables(steps + 1, group.size)
        self.mu = assembly.variables(steps + 1, group.dim)
        self.increments = assembly.variables(steps, scheme.degree, group.dim)
        self.u = assembly.variables(len(scheme.control_times(mesh)), self.model.control_size)
        self.duration = assembly.variables(int(problem.time.free))
        self.v = np.full(self.mu.shape, ABSENT)
        """A node has velocity variables only where a constraint or the cost asks for them."""

    @property
    def has_velocity(self) -> Array:
        return np.asarray(self.v[:, 0] != ABSENT)

    def require_velocities(self, nodes: Array) -> None:
        new = nodes[~self.has_velocity[nodes]]
        self.v[new] = self.assembly.variables(len(new), self.model.group.dim)

    def at_nodes(self, kernel: Kernel, nodes: Array, controls: Array | None = None) -> Block:
        """Uses a kernel at some nodes."""
        block = self.assembly.block(kernel, self.mesh[nodes, None])
        block.read("g", self.g[nodes])
        block.read("v", self.v[nodes])
        return self._with_controls(block, controls)

    def on_curve(
        self, kernel: Kernel, steps: Array, tau: Array, controls: Array | None, *weights: Array
    ) -> Block:
        """Uses a kernel at ``tau`` along the curves of some steps."""
        widths, curved = self.widths[steps], self.kernels.curved
        block = self.assembly.block(
            kernel, np.column_stack([self.mesh[steps] + tau * widths, *weights])
        )
        block.read("g", self.g[steps])
        values, slopes = self.basis(tau)
        on_flat = np.full((len(steps), self.g.shape[1]), ABSENT)
        for j, increment in enumerate(self.increments[steps].swapaxes(0, 1)):
            on_flat[:, ~self.kernels.curved_stored] = increment[:, ~curved]
            block.read("g", on_flat, values[:, j])
            block.read("w", increment, slopes[:, j] / widths)
            if kernel.inputs["x"]:
                block.read("x", increment[:, curved], values[:, j])
        return self._with_controls(block, controls)

    def basis(self, tau: Array) -> tuple[Array, Array]:
        distinct, which = np.unique(tau, return_inverse=True)
        return self.scheme.basis(distinct)[which], self.scheme.basis(distinct, 1)[which]

    def _with_controls(self, block: Block, controls: Array | None) -> Block:
        block.read("duration", self.duration)
        if controls is not None:
            block.read("u", self.u[controls])
        return block

    def pack(self, trajectory: Trajectory) -> Array:
        return self._filled(
            trajectory.configurations,
            trajectory.momenta,
            trajectory.increments,
            trajectory.controls,
            trajectory.duration,
            trajectory.velocities,
        )

    def sizes(self, scales: Scales) -> Array:
        return self._filled(
            scales.configuration[tangent_items(self.model.group)],
            scales.momentum,
            self.widths[:, None, None] * scales.duration * scales.velocity,
            scales.control,
            scales.duration,
            scales.velocity,
        )

    def _filled(self, *values: Array | float) -> Array:
        z = np.zeros(self.assembly.variable_count + 1)  # the spare item takes what is ABSENT
        places = (self.g, self.mu, self.increments, self.u, self.duration, self.v)
        for indices, numbers in zip(places, values, strict=True):
            z[indices] = numbers
        return z[:-1]

    def unpack(self, z: Array, start: Trajectory, parameters: Array) -> Trajectory:
        """The trajectory in ``z``. Its node velocities are those of its momenta."""
        group, g = self.model.group, z[self.g]
        for first in group.quaternions:
            g[:, first : first + 4] /= np.linalg.norm(g[:, first : first + 4], axis=1)[:, None]
        duration = float(z[self.duration][0]) if self.duration.size else start.duration
        rates = z[self.increments[:, -1]] / (self.widths[:, None] * duration)
        trajectory = Trajectory(
            group,
            self.scheme,
            self.mesh,
            duration,
            g,
            np.vstack([rates, rates[-1:]]),
            z[self.mu],
            z[self.increments],
            z[self.u],
        )
        nodes = trajectory.at_nodes(parameters)
        trajectory.velocities[:] = dynamics_of(self.model).velocities(nodes, trajectory.momenta)
        return trajectory
