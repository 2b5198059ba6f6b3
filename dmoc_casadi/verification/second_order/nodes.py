"""The nodes' share in the linear-quadratic problem: ends, final cost and constraints."""

from __future__ import annotations

from functools import partial

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.dynamics import dynamics_of, solve_each
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.solution.nodes import end_jacobian, velocity_jacobians
from dmoc_casadi.verification.second_order import expansions
from dmoc_casadi.verification.second_order.forms import Forms, Holds, transposed
from dmoc_casadi.verification.stationarity import Stationarity
from dmoc_casadi.verification.weighted import along_weighted


class Nodes:
    """Each node's forms in its state."""

    def __init__(self, stationarity: Stationarity, state_size: Array) -> None:
        self._stationarity, self._size = stationarity, state_size
        self._candidate = candidate = stationarity.candidate
        problem, trajectory = candidate.problem, candidate.trajectory
        self._n, self._free = trajectory.group.dim, problem.time.free
        self.forms = Forms.zeros(trajectory.steps + 1, len(state_size))
        by_v = stationarity.loads.by_v.copy()

        for site in candidate.sites:
            if site.tau is None:
                weights = candidate.multipliers.constraints[site.name]
                derivatives = self._expand(site.conditions.function, site.index, weights)
                self.forms.add_constraints(site.index, Holds.of(candidate, site), *derivatives)
        last = np.array([trajectory.steps])
        if problem.cost.final is not None:
            self.forms.hessian[last] += self._expand(problem.model.final_cost, last, np.ones(1))[0]
        for k in (0, trajectory.steps):
            by_v[k] += self._add_end(k)
        self._add_legendre(by_v)
        hessian = self.forms.hessian
        used = hessian.any(axis=(1, 2))
        hessian[used] = (hessian[used] + transposed(hessian[used])) / (2 * candidate.stake)

    def _expand(self, function: ca.Function, nodes: Array, weights: Array) -> tuple[Array, Array]:
        """The weighted Hessian and the Jacobian of a model's function, in the scaled state."""
        problem, trajectory, n = self._candidate.problem, self._candidate.trajectory, self._n
        m, moving = problem.model.control_size, 2 * n + self._free
        inputs = np.zeros((len(nodes), 2 * n + m + self._free, len(self._size)))
        inputs[:, :n, :n] = np.eye(n)
        if depends_on(function).v.any():
            inputs[:, n : 2 * n, :moving] = velocity_jacobians(problem, trajectory, nodes)[
                :, :, :moving
            ]
        if trajectory.scheme.controls_at_nodes:
            inputs[:, 2 * n : 2 * n + m, moving:] = np.eye(m)
        inputs[:, 2 * n + m :, 2 * n : moving] = 1
        inputs *= self._size
        point = trajectory.at_nodes(problem.values.parameters, nodes)._replace(
            t=trajectory.mesh[nodes, None]
        )
        derive = partial(expansions.at_node, problem.model, free=self._free)
        hessian, jacobian = along_weighted(derive, function, point, weights)
        return transposed(inputs) @ hessian @ inputs, jacobian @ inputs

    def _add_end(self, k: int) -> Array:
        """Holds an end's fixed items. Returns their multipliers' pull on the velocity."""
        problem, trajectory, n = self._candidate.problem, self._candidate.trajectory, self._n
        side, moving = "final" if k else "initial", 2 * n + self._free
        masks, rows = (
            getattr(problem.model, side),
            end_jacobian(problem, trajectory, k > 0)[:, :moving],
        )
        if self._free and not k and self._duration_limit():
            self.forms.tight[0, 2 * n, 2 * n] += 1
            self.forms.binding[0, 2 * n, 2 * n] += self._duration_limit() > 1
        # Any basis of the rows says the same; an orthonormal one weighs them all alike.
        basis = np.linalg.qr((rows * self._size[:moving]).T)[0]
        for form in self.forms[1:]:
            form[k, :moving, :moving] += basis @ basis.T
        of_gap, of_velocity = np.zeros((2, n))
        if masks.configuration.all() and not self._free:  # then its rows have no curvature
            return of_velocity
        weights = self._stationarity.end_multipliers(k)
        of_gap[masks.configuration] = weights[: masks.configuration.sum()]
        of_velocity[masks.velocity] = weights[len(weights) - masks.velocity.sum() :]
        target = getattr(problem.values, side).configuration
        (hessian,) = along(
            expansions.of_gap(trajectory.group), trajectory.configurations[k], target, of_gap
        )
        self.forms.hessian[k, :n, :n] += hessian.reshape(n, n) * np.outer(
            self._size[:n], self._size[:n]
        )
        return of_velocity

    def _duration_limit(self) -> int:
        """0 inside the duration's limits, 1 at one of them, and 2 if it is pressed against it."""
        duration, bounds = (
            self._candidate.trajectory.duration,
            self._candidate.problem.values.duration_bounds,
        )
        if np.abs(np.array(bounds) / duration - 1).min() > 1e-6:
            return 0
        return 1 + (
            abs(self._stationarity.duration_slope) * duration > 1e-5 * self._candidate.stake
        )

    def _add_legendre(self, by_v: Array) -> None:
        """A node's velocity is a curved function of its state, which matters where it is pulled."""
        problem, nodes = self._candidate.problem, np.flatnonzero(by_v.any(axis=1))
        if nodes.size:
            dynamics = dynamics_of(problem.model)
            point = self._candidate.trajectory.at_nodes(problem.values.parameters, nodes)
            weights = -solve_each(along(dynamics.inertia, *point)[1], by_v[nodes])
            self.forms.hessian[nodes] += self._expand(dynamics.momentum, nodes, weights)[0]
