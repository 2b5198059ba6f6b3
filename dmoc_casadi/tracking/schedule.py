"""The table that defines the control law: a reference and its gains against time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.errors import DmocError
from dmoc_casadi.groups.tables import displacements, retracted
from dmoc_casadi.mechanics.bounds import control_limits
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.naming import named_controls, named_states
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.tracking.linearisation import between, linearised, reference_of, state_sizes
from dmoc_casadi.tracking.riccati import cost_matrices, fastest_rates
from dmoc_casadi.tracking.weights import (
    Weights,
    control_weights_of,
    error_slices,
    state_weights_of,
)


@dataclass(frozen=True, eq=False)
class Schedule:
    problem: Problem
    scales: Scales
    reference: Point
    gains: Array
    """With shape (times, controls, errors)."""
    state_weights: Array
    control_weights: Array
    a: Array
    b: Array
    """The equations of the scaled errors."""

    @property
    def times(self) -> Array:
        return np.asarray(self.reference.t[:, 0])

    def arrays(self) -> dict[str, Array]:
        """What a result holds of it."""
        g, v, u = self.reference[:3]
        states = named_states(self.problem, g, v, v)
        named = {name: states[name] for name in error_slices(self.problem)}
        named |= named_controls(self.problem, u)
        arrays = {
            "times": self.times,
            "gains": self.gains,
            "state_weights": self.state_weights,
            "control_weights": self.control_weights,
            **{f"reference.{name}": values for name, values in named.items()},
        }
        return {f"feedback.{name}": np.array(values, order="C") for name, values in arrays.items()}

    def rows(self, times: Array, closed_loop: bool = True) -> Array:
        """The table at any times, as the first argument of `control_law`."""
        own, reference = self.times, self.reference
        index = np.clip(np.searchsorted(own, times, side="right") - 1, 0, len(own) - 2)
        tau = (times - own[index]) / (own[index + 1] - own[index])
        moved = tau[:, None] * self._increments[index]
        g = retracted(self.problem.model.group, reference.g[index], moved)
        v, u, gains = (between(x, index, tau) for x in (reference.v, reference.u, self.gains))
        point = reference._replace(g=g, v=v, u=u, t=times[:, None])
        gains = closed_loop * gains.reshape(len(times), -1)
        return np.hstack([point.t, g, v, u, *control_limits(self.problem, point), gains])

    @cached_property
    def rates(self) -> Array:
        """That of the fastest mode at each time, with the loop open or closed."""
        closed = self.a - self.b @ (self.gains * state_sizes(self.scales))
        return np.asarray(np.maximum(fastest_rates(self.a), fastest_rates(closed)))

    @cached_property
    def _increments(self) -> Array:
        return displacements(self.problem.model.group, self.reference.g[:-1], self.reference.g[1:])


@np.errstate(all="ignore")
def design(
    problem: Problem,
    trajectory: Trajectory,
    scales: Scales,
    state_weights: Weights = None,
    control_weights: Weights = None,
) -> Schedule:
    """The time-varying linear-quadratic regulator along a trajectory."""
    reference, sizes = reference_of(problem, trajectory, scales), state_sizes(scales)
    a, b = linearised(problem.model, reference, scales)
    q = state_weights_of(problem, scales, state_weights)
    r = control_weights_of(problem, scales, b, control_weights)
    try:
        costs = cost_matrices(reference.t[:, 0], a, b / np.sqrt(r), q * sizes**2)
    except np.linalg.LinAlgError:
        costs = np.full(a.shape, np.nan)
    gains = (b / r).swapaxes(1, 2) @ costs / sizes
    if not np.isfinite(gains).all():
        raise DmocError(
            "There are no finite gains: an error grows that no control can reach. "
            "Add a control that acts on it, or give it the weight 0."
        )
    return Schedule(problem, scales, reference, gains, q, r, a, b)


@lru_cache(maxsize=16)
def control_law(model: Model) -> ca.Function:
    """From one of `Schedule.rows` and the state ``(g, v)``, to the controls and the error."""
    group, count = model.group, model.control_size
    sizes = (1, group.size, group.dim, count, count, count, 2 * group.dim * count)
    _, g, v, u, lower, upper, gains = row = [ca.SX.sym("row", size) for size in sizes]
    state = ca.SX.sym("state", group.size + group.dim)
    error = ca.vertcat(group.difference(g, state[: group.size]), state[group.size :] - v)
    wanted = u - ca.reshape(gains, 2 * group.dim, count).T @ error
    controls = ca.fmin(ca.fmax(wanted, lower), upper)
    return ca.Function("control_law", [ca.vertcat(*row), state], [controls, error])
