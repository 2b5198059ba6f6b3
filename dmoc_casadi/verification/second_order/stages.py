"""The problem near a stationary point, as a linear-quadratic one.

Its state at a node is (eta, mu, the duration if that is free, the node's control if it has one).
A step's variables are that state, its own controls, and what those two fix: its increments and
the next momentum. Everything is in natural scales, and the cost is in units of the stake.
"""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, along, apply, times
from dmoc_casadi.mechanics.dynamics import solve_each
from dmoc_casadi.mechanics.sites import Site
from dmoc_casadi.verification.candidate import Candidate
from dmoc_casadi.verification.second_order import expansions
from dmoc_casadi.verification.second_order.forms import Forms, transposed


class Steps:
    """Each step's forms and transition, in its state and its own controls."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate, trajectory = candidate, candidate.trajectory
        scheme, scales, self._free = (
            trajectory.scheme,
            candidate.scales,
            candidate.problem.time.free,
        )
        self._n, self._m = n, m = trajectory.group.dim, trajectory.controls.shape[1]
        points = len(scheme.points)
        of_node: Array = scales.control if scheme.controls_at_nodes else np.empty(0)
        self.state_size: Array = np.r_[
            scales.configuration, scales.momentum, [scales.duration] * self._free, of_node
        ]
        self._first_control = 2 * n + self._free
        self._known = known = self._first_control + points * m
        self._size = known + (scheme.degree + 1) * n
        size = np.append(self.state_size[: self._first_control], np.tile(scales.control, points))

        self._forms = Forms.zeros(trajectory.steps, self._size)
        self._equations = np.zeros((trajectory.steps, scheme.degree + 1, n, self._size))
        self._equations[:, 0, :, n : 2 * n] = np.eye(n)
        next_eta = self._add_action()
        for site in candidate.sites:
            if site.tau is not None:
                self._add_site(site)

        equations = self._equations.reshape(trajectory.steps, -1, self._size)
        self.fixed = -solve_each(equations[:, :, known:], equations[:, :, :known]) * size
        """The increments and the next momentum, in the user's units."""
        whole = np.concatenate(
            [np.broadcast_to(np.diag(size), (len(equations), known, known)), self.fixed], 1
        )
        hessian, binding, tight = (
            transposed(whole) @ form @ whole if form.any() else np.zeros((1, known, known))
            for form in self._forms
        )
        self.forms = Forms((hessian + transposed(hessian)) / (2 * candidate.stake), binding, tight)
        carried = np.r_[2 * n : self._first_control, known - m * scheme.controls_at_nodes : known]
        ahead = np.concatenate([next_eta @ whole, self.fixed[:, -n:], whole[:, carried]], axis=1)
        self.transition = ahead / self.state_size[:, None]

    def _add_action(self) -> Array:
        """Adds the step's equations and cost. Returns the derivative of the next node's eta."""
        candidate, n, trajectory = self._candidate, self._n, self._candidate.trajectory
        multipliers, log_f = candidate.multipliers, trajectory.increments[:, -1]
        first = candidate.directions.of_mg
        last = -times(apply(trajectory.group.right_jacobian_inverse, -log_f), multipliers.legendre)
        variation = np.concatenate([multipliers.interior, last[:, None]], axis=1)
        for i in range(len(trajectory.scheme.points)):
            self._add_point(i, first, variation)
        hessian, jacobian = along(
            expansions.of_transport(trajectory.group),
            *(trajectory.configurations[:-1], log_f, trajectory.momenta[1:]),
            *(first, last, multipliers.configuration),
        )
        places = np.r_[:n, self._size - 2 * n : self._size]
        self._forms.hessian[:, places[:, None], places] += hessian
        spread = np.zeros((*jacobian.shape[:2], self._size))
        spread[:, :, places] = jacobian
        self._equations[:, 0] += spread[:, :n]
        self._equations[:, -1] += spread[:, n : 2 * n]
        return spread[:, 2 * n :]

    def _add_point(self, i: int, first: Array, variation: Array) -> None:
        trajectory, scheme = self._candidate.trajectory, self._candidate.trajectory.scheme
        tau, widths, steps = (
            scheme.points[i],
            trajectory.widths[:, None],
            np.arange(trajectory.steps),
        )
        at_start = tau == 0 and not trajectory.group.flat
        function = expansions.of_quadrature_point(
            self._candidate.problem.model,
            self._free,
            straight=scheme.degree == 1 or trajectory.group.flat,
            at_start=at_start,
            lagrangian=bool(scheme.lagrangian_weights[i]),
        )
        values, slopes = scheme.values[i], scheme.slopes[i]
        varied = np.hstack([first, values @ variation, slopes @ variation / widths])
        weights = widths * [scheme.lagrangian_weights[i], scheme.force_weights[i], 0] + [
            0,
            0,
            tau == 0,
        ]
        arguments, inputs = self._on_curve(steps, np.array([tau]), np.array([i]), at_start)
        hessian, jacobian = along(function, *arguments, varied, weights)
        self._forms.hessian[:] += transposed(inputs) @ hessian @ inputs
        by_g, by_x, by_w = np.split(jacobian @ inputs, 3, axis=1)
        self._equations[:, 0] += by_g
        by_w = by_w / widths[:, None]
        self._equations[:, 1:] += (
            values[:, None, None] * by_x[:, None] + slopes[:, None, None] * by_w[:, None]
        )

    def _add_site(self, site: Site) -> None:
        assert site.tau is not None
        candidate, points = self._candidate, len(self._candidate.trajectory.scheme.points)
        point = np.zeros(1, int) if site.controls is None else site.controls % points
        arguments, inputs = self._on_curve(site.index, site.tau, point, at_start=False)
        function = expansions.of_conditions_on_curve(
            candidate.problem.model, site.conditions, self._free
        )
        hessian, jacobian = along(
            function, *arguments, candidate.multipliers.constraints[site.name]
        )
        self._forms.add_site(
            candidate, site, transposed(inputs) @ hessian @ inputs, jacobian @ inputs
        )

    def _on_curve(
        self, steps: Array, tau: Array, point: Array, at_start: bool
    ) -> tuple[list[Array], Array]:
        """An expansion's arguments, and the matrices from a step's variables to its own."""
        trajectory, n, m, count = self._candidate.trajectory, self._n, self._m, len(steps)
        widths, increments = trajectory.widths[steps, None], trajectory.increments[steps]
        values = np.broadcast_to(trajectory.scheme.basis(tau), increments.shape[:2])
        slopes = trajectory.scheme.basis(tau, 1) / widths
        g, (x, w) = (
            trajectory.configurations[steps],
            (np.einsum("kj,kjd->kd", b, increments) for b in (values, slopes)),
        )
        eta, of_x, of_w = np.zeros((3, count, n, self._size))
        eta[:, :, :n] = np.eye(n)
        for matrix, basis in ((of_x, values), (of_w, slopes)):
            matrix[:, :, self._known : -n] = (basis[:, None, :, None] * np.eye(n)[:, None]).reshape(
                count, n, -1
            )
        if trajectory.group.flat:
            g, eta = g + x, eta + of_x
        if trajectory.group.flat or at_start:
            x, of_x = x[:, :0], of_x[:, :0]
        point = np.broadcast_to(point, count)
        columns = np.hstack(
            [
                self._first_control + m * point[:, None] + np.arange(m),
                np.full((count, int(self._free)), 2 * n),
            ]
        )
        inputs = np.concatenate([eta, of_x, of_w, np.eye(self._size)[columns]], axis=1)
        fractions = trajectory.mesh[steps, None] + tau[:, None] * widths
        controls, parameters = (
            trajectory.step_controls[steps, point],
            self._candidate.problem.values.parameters,
        )
        return [g, w, controls, fractions, np.array([trajectory.duration]), parameters, x], inputs
