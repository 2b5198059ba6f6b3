"""The second-order verdict, and the way down from a saddle.

The dynamics are eliminated exactly, and the active constraints are held by a stiff penalty. If the
penalised form stays positive when a small margin is taken off, so does the form on the tangent
space: that proves a strict minimum. A saddle must show under two penalties, with a margin added.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmoc_casadi.arrays import Array, peak, times
from dmoc_casadi.verification.second_order.nodes import Nodes
from dmoc_casadi.verification.second_order.riccati import concave_variation, is_convex
from dmoc_casadi.verification.second_order.stages import Steps
from dmoc_casadi.verification.stationarity import Stationarity

# (penalty, margin). Rounding grows with the penalty, so the margin must too.
_TESTS = ((1e7, 1e-7), (1e9, 1e-5))


class Descent(NamedTuple):
    """A variation with negative curvature, in the user's units. Its largest item is about the
    natural size of its quantity."""

    configurations: Array
    """In the body frame."""
    momenta: Array
    increments: Array
    controls: Array
    duration: float


class Curvature:
    def __init__(self, stationarity: Stationarity) -> None:
        self._candidate = stationarity.candidate
        self._steps = Steps(self._candidate)
        self._nodes = Nodes(stationarity, self._steps.state_size).forms

    @cached_property
    def verdict(self) -> str:
        if not all(
            np.isfinite(x).all() for x in (*self._steps.forms, *self._nodes, self._steps.transition)
        ):
            return "inconclusive"
        if any(
            is_convex(*self._problem("binding", penalty, -margin)) for penalty, margin in _TESTS
        ):
            return "strict_minimum"
        if any(
            is_convex(*self._problem("tight", penalty, 10 * margin)) for penalty, margin in _TESTS
        ):
            return "inconclusive"
        return "saddle"

    def descent(self) -> Descent:
        """At a saddle, nearly the direction of the most negative curvature."""
        penalty, low, high = _TESTS[0][0], 10 * _TESTS[0][1], 1e6
        for _ in range(10):
            middle = np.sqrt(low * high)
            convex = is_convex(*self._problem("tight", penalty, middle))
            low, high = (low, middle) if convex else (middle, high)
        found = concave_variation(*self._problem("tight", penalty, low / 1.1))
        assert found is not None
        trajectory, scales = self._candidate.trajectory, self._candidate.scales
        n, m = trajectory.group.dim, trajectory.controls.shape[1]
        states, controls = (
            x
            / max(
                peak(found.states[:, : 2 * n]), 1e-2 * peak(found.controls), peak(found.states[0])
            )
            for x in found
        )
        fixed = times(self._steps.fixed, np.hstack([states[:-1], controls]))
        states = states * self._steps.state_size
        shared = trajectory.scheme.controls_at_nodes
        return Descent(
            states[:, :n],
            states[:, n : 2 * n],
            fixed[:, :-n].reshape(trajectory.increments.shape),
            states[:, states.shape[1] - m :]
            if shared
            else controls.reshape(len(trajectory.controls), m) * scales.control,
            float(states[0, 2 * n]) if self._candidate.problem.time.free else 0.0,
        )

    def _problem(self, held: str, penalty: float, margin: float) -> tuple[Array, Array, Array]:
        steps, nodes = (
            forms.hessian + penalty * getattr(forms, held)
            for forms in (self._steps.forms, self._nodes)
        )
        size, widths = nodes.shape[1], self._candidate.trajectory.widths[:, None]
        steps = np.array(np.broadcast_to(steps, (len(widths), *steps.shape[1:])))
        steps[:, :size, :size] += nodes[:-1]
        # The margin's norm: the states' mean square, and a trace of each control's impulse.
        items = np.arange(steps.shape[1])
        is_state = (
            items < 2 * self._candidate.trajectory.group.dim + self._candidate.problem.time.free
        )
        steps[:, items, items] += margin * np.where(is_state, widths, (1e-2 * widths) ** 2)
        return steps, nodes[-1], self._steps.transition
