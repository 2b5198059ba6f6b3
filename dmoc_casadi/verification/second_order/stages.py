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
from dmoc_casadi.verification.second_order.forms import Forms, Holds, transposed

# The numbers in one array of a stretch's forms.
_STRETCH_NUMBERS = 2**19


class Steps:
    """Each step's forms and transition, in its state and its own controls."""

    def __init__(self, candidate: Candidate) -> None:
        trajectory, scales = candidate.trajectory, candidate.scales
        scheme, steps, n = trajectory.scheme, trajectory.steps, trajectory.group.dim
        moving = np.r_[
            scales.configuration, scales.momentum, [scales.duration] * candidate.problem.time.free
        ]
        size = np.append(moving, np.tile(scales.control, len(scheme.points)))
        self.state_size: Array = size[
            : len(moving) + len(scales.control) * scheme.controls_at_nodes
        ]
        self.fixed = np.empty((steps, (scheme.degree + 1) * n, len(size)))
        """The increments and the next momentum, in the user's units."""
        self.transition = np.empty((steps, len(self.state_size), len(size)))
        self.forms = Forms.zeros(steps, len(size))

        sites = [(s, Holds.of(candidate, s)) for s in candidate.sites if s.tau is not None]
        length = max(_STRETCH_NUMBERS // sum(self.fixed.shape[1:]) ** 2, 1)
        for start in range(0, steps, length):
            part = slice(start, min(start + length, steps))
            stretch = _Stretch(candidate, part, size)
            for site, holds in sites:
                stretch.add_site(site, holds)
            self.fixed[part] = stretch.fixed
            self.transition[part] = stretch.ahead() / self.state_size[:, None]
            for form, wide in zip(self.forms, stretch.forms, strict=True):
                if wide.any():  # untouched zeros take no memory
                    form[part] = transposed(stretch.whole) @ wide @ stretch.whole
            hessian = self.forms.hessian[part]
            hessian[:] = (hessian + transposed(hessian)) / (2 * candidate.stake)


class _Stretch:
    """Some steps' forms in all their variables, which are too large to keep for every step."""

    def __init__(self, candidate: Candidate, part: slice, size: Array) -> None:
        self._candidate, self._part, trajectory = candidate, part, candidate.trajectory
        self._free, scheme = candidate.problem.time.free, trajectory.scheme
        self._n, self._m = n, _ = trajectory.group.dim, trajectory.controls.shape[1]
        self._first_control, self._known = 2 * n + self._free, len(size)
        known, count = self._known, part.stop - part.start
        self._size = known + (scheme.degree + 1) * n

        self.forms = Forms.zeros(count, self._size)
        self._equations = np.zeros((count, scheme.degree + 1, n, self._size))
        self._equations[:, 0, :, n : 2 * n] = np.eye(n)
        self._next_eta = self._add_action()
        equations = self._equations.reshape(count, -1, self._size)
        self.fixed = -solve_each(equations[:, :, known:], equations[:, :, :known]) * size
        self.whole = np.hstack([np.broadcast_to(np.diag(size), (count, known, known)), self.fixed])
        """All of a step's variables, from its scaled state and controls."""

    def ahead(self) -> Array:
        """The next node's state, in the user's units."""
        n, known = self._n, self._known
        shared = self._m * self._candidate.trajectory.scheme.controls_at_nodes
        carried = np.r_[2 * n : self._first_control, known - shared : known]
        return np.hstack([self._next_eta @ self.whole, self.fixed[:, -n:], self.whole[:, carried]])

    def _add_action(self) -> Array:
        """Adds the step's equations and cost. Returns the derivative of the next node's eta."""
        candidate, n, trajectory = self._candidate, self._n, self._candidate.trajectory
        multipliers, part = candidate.multipliers, self._part
        first, log_f = candidate.directions.of_mg[part], trajectory.increments[part, -1]
        inverse = apply(trajectory.group.right_jacobian_inverse, -log_f)
        last = -times(inverse, multipliers.legendre[part])
        variation = np.concatenate([multipliers.interior[part], last[:, None]], axis=1)
        for i in range(len(trajectory.scheme.points)):
            self._add_point(i, first, variation)
        hessian, jacobian = along(
            expansions.of_transport(trajectory.group),
            *(trajectory.configurations[part], log_f, trajectory.momenta[1:][part]),
            *(first, last, multipliers.configuration[part]),
        )
        places = np.r_[:n, self._size - 2 * n : self._size]
        self.forms.hessian[:, places[:, None], places] += hessian
        spread = np.zeros((*jacobian.shape[:2], self._size))
        spread[:, :, places] = jacobian
        self._equations[:, 0] += spread[:, :n]
        self._equations[:, -1] += spread[:, n : 2 * n]
        return spread[:, 2 * n :]

    def _add_point(self, i: int, first: Array, variation: Array) -> None:
        trajectory, scheme = self._candidate.trajectory, self._candidate.trajectory.scheme
        steps = np.arange(self._part.start, self._part.stop)
        tau, widths = scheme.points[i], trajectory.widths[steps, None]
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
        weights = widths * [scheme.lagrangian_weights[i], scheme.force_weights[i], 0]
        weights[:, 2] = tau == 0  # of the summed cost
        arguments, inputs = self._on_curve(steps, np.array([tau]), np.array([i]), at_start)
        hessian, jacobian = along(function, *arguments, varied, weights)
        self.forms.hessian[:] += transposed(inputs) @ hessian @ inputs
        by_g, by_x, by_w = np.split(jacobian @ inputs, 3, axis=1)
        self._equations[:, 0] += by_g
        by_w = by_w / widths[:, None]
        self._equations[:, 1:] += (
            values[:, None, None] * by_x[:, None] + slopes[:, None, None] * by_w[:, None]
        )

    def add_site(self, site: Site, holds: Holds) -> None:
        assert site.tau is not None
        candidate, points = self._candidate, len(self._candidate.trajectory.scheme.points)
        here = slice(*np.searchsorted(site.index, [self._part.start, self._part.stop]))
        steps = site.index[here]
        if not steps.size:
            return
        point = np.zeros(1, int) if site.controls is None else site.controls[here] % points
        arguments, inputs = self._on_curve(steps, site.tau[here], point, at_start=False)
        function = expansions.of_conditions_on_curve(
            candidate.problem.model, site.conditions, self._free
        )
        weights = candidate.multipliers.constraints[site.name][here]
        hessian, jacobian = along(function, *arguments, weights)
        self.forms.add_constraints(
            steps - self._part.start,
            Holds(*(weight[here] for weight in holds)),
            transposed(inputs) @ hessian @ inputs,
            jacobian @ inputs,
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
