"""Runs the recursion through all segments at once, and differentiates the result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmoc_casadi.mechanics.dynamics import solve_each
from dmoc_casadi.methods.indirect_shooting.recursion import Recursion
from dmoc_casadi.numerics import Array, Buffered

_LOCAL_ITERATIONS = 40
_ROUNDING = 1e-9


class Path(NamedTuple):
    """What the recursion passed through: one row a step."""

    states: Array
    locals: Array
    ends: Array
    """The state after each segment's last step."""


class Linearisation(NamedTuple):
    """Each step's derivatives on a path."""

    path: Path
    inverse: Array
    """Of the local equations' Jacobian with respect to the local unknowns."""
    local_slope: Array
    transition: Array


@dataclass(frozen=True, eq=False)
class Steps:
    """The recursion on one mesh."""

    recursion: Recursion
    data: Array
    local_size: Array
    """The natural size of each local unknown, one row a step."""

    def linearise(self, path: Path, shared: Array) -> Linearisation:
        count = self.recursion.local.size
        jacobian = self.recursion.jacobian(np.hstack([path.locals, path.states]), self.data, shared)
        inverse = self.local_inverse(jacobian, self.local_size)
        slope = -inverse @ jacobian[:, :count, count:]
        transition = jacobian[:, count:, count:] + jacobian[:, count:, :count] @ slope
        return Linearisation(path, inverse, slope, transition)

    def local_inverse(self, jacobian: Array, size: Array) -> Array:
        count = self.recursion.local.size
        scaled = jacobian[:, :count, :count] * size[:, None, :]
        rows = np.abs(scaled).max(axis=2, keepdims=True)
        return size[:, :, None] * solve_each(scaled / rows, np.eye(count) / rows)


class Segments:
    """Runs of steps of nearly equal length."""

    def __init__(self, steps: Steps, count: int) -> None:
        self.steps, total = steps, len(steps.data)
        lengths = np.full(count, total // count) + (np.arange(count) < total % count)
        self.starts = np.cumsum(lengths) - lengths
        # A segment that is one step shorter than the others takes its last step twice.
        self._advances = np.arange(lengths[0])[:, None] < lengths - 1
        self._order = self.starts + np.minimum(np.arange(lengths[0])[:, None], lengths - 1)
        self._evaluate = Buffered(steps.recursion.function, count)

    def sweep(
        self, starts: Array, near: Linearisation, shared: Array, tolerance: float
    ) -> Path | None:
        """The path from these states, or None if some step has no solution near ``near``."""
        states, local = np.empty_like(near.path.states), np.empty_like(near.path.locals)
        state = starts
        for k, advances in zip(self._order, self._advances, strict=True):
            moved = (near.local_slope[k] @ (state - near.path.states[k])[:, :, None])[:, :, 0]
            solved = self._solve_step(
                k, near.path.locals[k] + moved, state, near.inverse[k], shared, tolerance
            )
            if solved is None:
                return None
            states[k], (local[k], ahead) = state, solved
            state = np.where(advances[:, None], ahead, state)
        return Path(states, local, ahead)

    def _solve_step(
        self, k: Array, local: Array, state: Array, inverse: Array, shared: Array, tolerance: float
    ) -> tuple[Array, Array] | None:
        """Newton's method, which keeps a Jacobian for as long as it converges quickly."""
        steps, count = self.steps, local.shape[1]
        point, data, before = np.hstack([local, state]), steps.data[k], np.inf
        size = steps.local_size[k] + np.abs(local)
        for _ in range(_LOCAL_ITERATIONS):
            (values,) = self._evaluate(point, data, shared)
            change = (inverse @ values[:, :count, None])[:, :, 0]
            length = np.abs(change / size).max()
            slow = not length < before / 8
            if length < tolerance or (slow and length < _ROUNDING):
                return point[:, :count], values[:, count:].copy()
            if slow or length > 0.1:
                inverse = steps.local_inverse(steps.recursion.jacobian(point, data, shared), size)
                change = (inverse @ values[:, :count, None])[:, :, 0]
                length = np.abs(change / size).max()
            if not length < 1e6:
                return None
            point[:, :count] -= change
            before = length
        return None

    def transitions(self, of_steps: Array) -> Array:
        """The derivative of each segment's end with respect to its start."""
        product = of_steps[self._order[0]]
        for k, advanced in zip(self._order[1:], self._advances[:-1], strict=True):
            product[advanced] = of_steps[k[advanced]] @ product[advanced]
        return np.asarray(product)
