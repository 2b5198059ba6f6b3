"""A discrete trajectory and its multipliers, packed as the numerics want them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dmoc_casadi.groups import Group, Product
from dmoc_casadi.groups.rowwise import retracted
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.mechanics.sites import Site
from dmoc_casadi.numerics import Array, apply, times
from dmoc_casadi.numerics.schemes import Scheme, lagrange_basis


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The paper's multipliers, one row a step, with all coordinates side by side."""

    legendre: Array
    """Lambda 1 and 4."""
    configuration: Array
    """Lambda 2 and 5, as the paper's appendix redefines them."""
    momentum: Array
    """Lambda 3 and 6."""
    interior: Array
    """Those of the equations inside a step, with shape (steps, degree - 1, dim)."""
    constraints: dict[str, Array] = field(default_factory=dict)
    """By the name of their site."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States at the nodes, increments on the steps, and controls where the scheme has them."""

    group: Product
    scheme: Scheme
    mesh: Array
    """The nodes, as fractions of the duration."""
    duration: float
    configurations: Array
    velocities: Array
    momenta: Array
    increments: Array
    """``X_1 ... X_s`` of each step, with shape (steps, degree, dim)."""
    controls: Array

    @property
    def steps(self) -> int:
        return len(self.mesh) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.mesh)

    @property
    def times(self) -> Array:
        return self.mesh * self.duration

    @property
    def step_controls(self) -> Array:
        """The controls of each step, with shape (steps, points, controls)."""
        return np.asarray(self.controls[self.scheme.control_index(self.steps)])

    def without_kick(self) -> Trajectory:
        """With the control before the last in place of the last, where controls are at nodes."""
        if not self.scheme.controls_at_nodes:
            return self
        return replace(self, controls=np.vstack([self.controls[:-1], self.controls[-2:-1]]))

    def step_arguments(self, parameters: Array) -> list[Array]:
        """The numbers for `Step.inputs`, one row a step."""
        return [
            self.configurations[:-1],
            self.increments.reshape(self.steps, -1),
            self.step_controls.reshape(self.steps, -1),
            np.column_stack([self.mesh[:-1], self.widths]),
            np.array([self.duration]),
            parameters,
        ]

    def locate(self, fractions: Array) -> tuple[Array, Array]:
        """The step that holds each fraction of the duration, and how far into it that is."""
        step = np.clip(np.searchsorted(self.mesh, fractions, side="right") - 1, 0, self.steps - 1)
        return step, (fractions - self.mesh[step]) / self.widths[step]

    def curve(self, step: Array, tau: Array) -> tuple[Array, Array]:
        """The configuration and the body velocity on the scheme's own curve."""
        increments = self.increments[step]
        x = np.einsum("kj,kjd->kd", self.scheme.basis(tau), increments)
        rate = np.einsum("kj,kjd->kd", self.scheme.basis(tau, 1), increments)
        rate /= self.widths[step, None] * self.duration
        if self.group.flat:
            return self.configurations[step] + x, rate
        velocity = times(apply(self.group.right_jacobian, x), rate)
        return retracted(self.group, self.configurations[step], x), velocity

    def controls_at(self, step: Array, tau: Array) -> Array:
        """The polynomial through each step's controls."""
        basis = lagrange_basis(self.scheme.points, tau)
        return np.asarray(np.einsum("kj,kjd->kd", basis, self.step_controls[step]))

    def at_nodes(self, parameters: Array, nodes: Array | slice = slice(None)) -> Point:
        """The nodes as a model's arguments, each with the control nearest to it."""
        nearest = np.append(self.scheme.control_index(self.steps)[:, 0], len(self.controls) - 1)
        return Point(
            self.configurations[nodes],
            self.velocities[nodes],
            self.controls[nearest[nodes]],
            self.times[nodes, None],
            np.array([self.duration]),
            parameters,
        )

    def at_points(self, parameters: Array) -> Point:
        """The scheme's points as a model's arguments, step after step."""
        count = len(self.scheme.points)
        g, v = self.curve(
            np.repeat(np.arange(self.steps), count), np.tile(self.scheme.points, self.steps)
        )
        u = self.step_controls.reshape(len(g), -1)
        t = self.scheme.point_times(self.times).reshape(-1, 1)
        return Point(g, v, u, t, np.array([self.duration]), parameters)

    def at_site(self, site: Site, parameters: Array) -> Point:
        point = self.at_nodes(parameters, site.index)
        if site.tau is not None:
            g, v = self.curve(site.index, site.tau)
            point = point._replace(g=g, v=v, t=site.fractions(self.mesh)[:, None] * self.duration)
        return point if site.controls is None else point._replace(u=self.controls[site.controls])


def without_jumps(group: Group, configurations: Array, log_f: Array | None = None) -> Array:
    """The same elements, with signs of quaternions and whole turns that follow the motion."""
    g = np.array(configurations, dtype=float)
    if len(g) < 2 or not (group.quaternions or group.windings):
        return g
    expected = g[:-1].copy() if log_f is None else retracted(group, g[:-1], log_f)
    for start in group.quaternions:
        part = slice(start, start + 4)
        agreement = np.where(np.sum(expected[:, part] * g[1:, part], axis=1) < 0, -1, 1)
        g[1:, part] *= np.cumprod(agreement)[:, None]
    for stored, _ in group.windings:
        turns = np.nan_to_num(np.round((expected[:, stored] - g[1:, stored]) / math.tau))
        g[1:, stored] += math.tau * np.cumsum(turns)
    return g
