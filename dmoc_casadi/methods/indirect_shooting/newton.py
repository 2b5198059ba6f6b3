"""Closes the gaps between segments by a damped Newton method."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmoc_casadi.methods.indirect_shooting.segments import Linearisation, Path, Segments
from dmoc_casadi.methods.indirect_shooting.transversality import Boundary
from dmoc_casadi.numerics import Array, peak

_ROUNDING = 1e-7
"""A correction this short that no longer shrinks is rounding, which segments magnify."""
_SMALLEST_DAMPING, _CRAWL = 1e-4, 1e-2


class StalledError(Exception):
    """Newton's method cannot go on; the text says why."""


class Iterate(NamedTuple):
    unknowns: Array
    """The state at each segment's start, the last state, and the boundary's extra unknowns."""
    path: Path
    misses: Array


Progress = tuple[Iterate, Linearisation]


class GapCloser:
    """Damps by Deuflhard's natural monotonicity test, which no scaling of the rows can upset."""

    def __init__(
        self, segments: Segments, boundary: Boundary, state_size: Array, deadline: float
    ) -> None:
        self._segments, self._boundary, self._deadline = segments, boundary, deadline
        self._state_size = state_size
        self._count, self._width = len(segments.starts), len(state_size)
        self._cut = (self._count + 1) * self._width
        self._ends = np.r_[: self._width, self._cut - self._width : self._cut + boundary.extra.size]
        self.history: list[float] = []
        """The scaled length of each Newton correction, or the widest gap if that is more."""

    def split(self, unknowns: Array) -> tuple[Array, Array]:
        return unknowns[: self._cut].reshape(-1, self._width), unknowns[self._cut :]

    def evaluate(self, unknowns: Array, near: Linearisation, shared: Array) -> Iterate | None:
        if time.perf_counter() > self._deadline:
            raise StalledError("the time limit was reached")
        states = self.split(unknowns)[0]
        # A step need not be solved far beyond what Newton's next correction will be worth.
        tolerance = np.clip(1e-7 * self.history[-1] ** 2, 1e-13, 1e-8) if self.history else 1e-8
        path = self._segments.sweep(states[:-1], near, shared, float(tolerance))
        if path is None:
            return None
        misses = np.append(path.ends - states[1:], self._boundary(unknowns[self._ends], shared))
        return Iterate(unknowns, path, misses) if np.isfinite(misses).all() else None

    def close(
        self, unknowns: Array, near: Linearisation, shared: Array, tolerance: float, iterations: int
    ) -> Progress:
        iterate, damping = self.evaluate(unknowns, near, shared), 1.0
        if iterate is None:
            raise StalledError("the recursion breaks down inside a segment")
        crawling, before = 0, np.inf
        for _ in range(iterations):
            linear = self._segments.steps.linearise(iterate.path, shared)
            correct = self._factorise(iterate, linear, shared)
            change = correct(iterate.misses)
            size = self._sizes(iterate.unknowns, iterate.unknowns + change)
            # Near a control switch a tiny correction closes a wide gap, so the gaps count too.
            gaps = slice(self._cut - self._width)
            self.history.append(
                max(_length(change / size), peak(iterate.misses[gaps] / size[gaps]))
            )
            at_rounding = before / 2 < self.history[-1] < _ROUNDING
            before = self.history[-1]
            if before < tolerance or at_rounding:
                return self.evaluate(iterate.unknowns + change, linear, shared) or iterate, linear
            iterate, damping = self._damped(
                iterate, linear, shared, correct, size, min(1.0, 4 * damping)
            )
            crawling = crawling + 1 if damping < _CRAWL else 0
            if crawling == 4:
                raise StalledError("the damped Newton steps make no headway")
        raise StalledError(f"{iterations} Newton steps were not enough")

    def _damped(
        self,
        iterate: Iterate,
        linear: Linearisation,
        shared: Array,
        correct: Callable[[Array], Array],
        size: Array,
        damping: float,
    ) -> tuple[Iterate, float]:
        change = correct(iterate.misses)
        length = _length(change / size)
        while damping >= _SMALLEST_DAMPING:
            trial = self.evaluate(iterate.unknowns + damping * change, linear, shared)
            if trial is None:
                damping /= 4
                continue
            remaining = correct(trial.misses)
            if (
                _length(remaining / size) <= (1 - damping / 4) * length
                or self.history[-1] < _ROUNDING
            ):
                return trial, damping
            curvature = _length((remaining - (1 - damping) * change) / size) / damping**2
            damping = float(np.clip(length / (2 * curvature), damping / 10, damping / 2))
        raise StalledError("no damped Newton step makes the gaps smaller")

    def _sizes(self, *points: Array) -> Array:
        states, extra = zip(*map(self.split, points), strict=True)
        state_size = np.maximum(self._state_size, peak(np.vstack(states), axis=0))
        extra_size = np.maximum(self._boundary.sizes(), peak(np.vstack(extra), axis=0))
        return np.append(np.tile(state_size, self._count + 1), extra_size)

    def _factorise(
        self, iterate: Iterate, linear: Linearisation, shared: Array
    ) -> Callable[[Array], Array]:
        """From misses to the Newton correction."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, gaps = self._sizes(iterate.unknowns), self._cut - self._width
        blocks = self._segments.transitions(linear.transition)
        at_ends = self._boundary.jacobian(iterate.unknowns[self._ends], shared)[0]
        index = np.arange(gaps).reshape(self._count, self._width)
        parts = [
            np.broadcast_arrays(blocks, index[:, :, None], index[:, None, :]),
            np.broadcast_arrays(-1.0, index, index + self._width),
            np.broadcast_arrays(at_ends, gaps + np.arange(len(at_ends))[:, None], self._ends),
        ]
        values, rows, columns = (
            np.concatenate([x.ravel() for x in xs]) for xs in zip(*parts, strict=True)
        )
        values = values * size[columns]
        if not np.isfinite(values).all():
            raise StalledError("the derivatives along the segments are not finite")
        row_size = np.full(len(size), np.finfo(float).tiny)
        np.maximum.at(row_size, rows, np.abs(values))
        matrix = sparse.csc_matrix((values / row_size[rows], (rows, columns)), (len(size),) * 2)
        matrix.eliminate_zeros()
        try:
            factors = splu(matrix)
        except RuntimeError:
            raise StalledError("the Newton matrix is singular") from None
        return lambda misses: -size * factors.solve(misses / row_size)


def _length(scaled: Array) -> float:
    return float(np.sqrt(np.mean(scaled**2)))
