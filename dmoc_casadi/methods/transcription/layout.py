"""Where each variable sits in the NLP's vector."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.mechanics.sites import tangent_items
from dmoc_casadi.methods.transcription.kernels import kernels_of
from dmoc_casadi.numerics import Array
from dmoc_casadi.numerics.nlp.assembly import ABSENT, Assembly, Block, StepBlock
from dmoc_casadi.numerics.nlp.kernel import Kernel
from dmoc_casadi.numerics.schemes import Scheme
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales

_VERY_SHORT = 5e-6
"""Of the duration. Without the momentum after it, a step's first multiplier is the difference of
two others, and loses as many digits as the step is short."""


class Layout:
    """Arrays of indices, shaped like the arrays of a `Trajectory`."""

    def __init__(self, problem: Problem, scheme: Scheme, mesh: Array) -> None:
        self.model, self.scheme, self.mesh = problem.model, scheme, mesh
        self.kernels = kernels_of(problem.model, problem.time.free)
        self.assembly = assembly = Assembly()
        self.widths, self.steps = np.diff(mesh), len(mesh) - 1
        group, steps = self.model.group, self.steps
        self.g = assembly.variables(steps + 1, group.size)
        self.mu = np.full((steps + 1, group.dim), ABSENT)
        """On a flat factor a momentum only passes a sum of terms from one step to the next, so it
        is a variable only at the ends, beside a velocity, and after a very short step."""
        kept = np.concatenate([[True], self.widths[:-1] < _VERY_SHORT, [True]])
        self._fill(self.mu, self.kernels.curved | kept[:, None])
        self.increments = assembly.variables(steps, scheme.degree, group.dim)
        self.u = assembly.variables(len(scheme.control_times(mesh)), self.model.control_size)
        self.duration = assembly.variables(int(problem.time.free))
        self.v = np.full(self.mu.shape, ABSENT)
        """A node has velocity variables only where a constraint or the cost asks for them."""

    @property
    def has_velocity(self) -> Array:
        return np.asarray(self.v[:, 0] != ABSENT)

    def require_velocities(self, nodes: Array) -> None:
        wanted = np.zeros((self.steps + 1, 1), bool)
        wanted[nodes] = True
        self._fill(self.v, wanted)
        self._fill(self.mu, wanted)

    def _fill(self, indices: Array, wanted: Array) -> None:
        new = wanted & (indices == ABSENT)
        indices[new] = self.assembly.variables(int(new.sum()))

    def at_nodes(self, kernel: Kernel, nodes: Array, controls: Array | None = None) -> Block:
        """Uses a kernel at some nodes."""
        block = self.assembly.block(kernel, self.mesh[nodes, None])
        block.read("g", self.g[nodes])
        block.read("v", self.v[nodes])
        block.read("duration", self.duration)
        if controls is not None:
            block.read("u", self.u[controls])
        return block

    def on_curve(
        self, kernel: Kernel, steps: Array, tau: Array, controls: Array | None, *weights: Array
    ) -> StepBlock:
        """Uses a kernel at each ``tau`` along the curve of each of the ``steps``.

        ``controls`` has a row for each step; it and the ``weights`` have an item for each ``tau``.
        """
        widths, curved = self.widths[steps, None], self.kernels.curved
        data = np.broadcast_arrays(self.mesh[steps, None] + tau * widths, widths, *weights)
        block = self.assembly.step_block(kernel, np.stack(data, axis=2))
        increments = block.take_variables(self.increments[steps])
        values = self.scheme.basis(tau)
        block.read("g", block.take_variables(self.g[steps]))
        block.read("g", increments[:, ~curved], values, ~self.kernels.curved_stored)
        block.read("w", increments, self.scheme.basis(tau, 1))
        if kernel.inputs["x"].size:
            block.read("x", increments[:, curved], values)
        if self.duration.size:
            block.read("duration", block.take_variables(np.tile(self.duration, (len(steps), 1))))
        if controls is not None:
            block.read("u", block.take_variables(self.u[controls]), np.eye(len(tau)))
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

    def origin(self, start: Trajectory) -> Array:
        """IPOPT moves and relaxes a bound in proportion to its size, so each coordinate is
        measured from where the motion starts."""
        g = start.configurations[0].copy()
        for first in start.group.quaternions:
            g[first : first + 4] = 0
        return self._filled(g, 0.0, 0.0, 0.0, 0.0, 0.0)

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

    def unpack(self, z: Array, momenta: Array, start: Trajectory, parameters: Array) -> Trajectory:
        """The trajectory in ``z``. Its node velocities are those of the ``momenta``."""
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
            momenta,
            z[self.increments],
            z[self.u],
        )
        nodes = trajectory.at_nodes(parameters)
        trajectory.velocities[:] = dynamics_of(self.model).velocities(nodes, trajectory.momenta)
        return trajectory
