"""The Riccati differential equation, solved on all its intervals at once.

The maps that carry the cost matrix over an interval compose associatively, so neighbours are
joined in pairs, level by level: linear work, in a logarithmic number of array operations.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmoc_casadi.numerics.arrays import Array, peak


class _Spans(NamedTuple):
    """For each span of time, the map ``P -> cost + motion' P (1 + reach P)^-1 motion`` from the
    cost matrix at its end to that at its start."""

    motion: Array
    reach: Array
    cost: Array

    def take(self, which: slice) -> _Spans:
        return _Spans(*(matrices[which] for matrices in self))

    def before(self, later: _Spans) -> _Spans:
        inverse = np.linalg.inv(np.eye(self.cost.shape[1]) + self.reach @ later.cost)
        onward = later.motion @ inverse
        return _Spans(
            onward @ self.motion,
            later.reach + onward @ self.reach @ _transposed(later.motion),
            self.cost + _transposed(self.motion) @ later.cost @ inverse @ self.motion,
        )

    def doubled(self, times: int) -> _Spans:
        spans = self
        for _ in range(times):
            spans = spans.before(spans)
        return spans

    def carry(self, costs: Array) -> Array:
        moved = np.linalg.solve(np.eye(costs.shape[1]) + self.reach @ costs, self.motion)
        carried = self.cost + _transposed(self.motion) @ costs @ moved
        return np.asarray(carried + _transposed(carried)) / 2


def cost_matrices(times: Array, a: Array, b: Array, weights: Array) -> Array:
    """``P`` at each time, for ``x' = a x + b u`` and the cost ``x.diag(weights) x + u.u``.

    The number of intervals is a power of two. The last ``a`` and ``b`` are taken to hold for as
    long again, so that the gains do not fade towards the end.
    """
    q = np.broadcast_to(np.diag(weights), a.shape)
    hamiltonians = np.block([[a, -b @ _transposed(b)], [-q, -_transposed(a)]])
    widths = np.diff(times)[:, None, None]
    spans = _spans((hamiltonians[:-1] + hamiltonians[1:]) * (widths / 2))
    last = _spans(hamiltonians[-1:] * (times[-1] - times[0])).cost
    return _sweep(spans, last)


def fastest_rates(matrices: Array) -> Array:
    """An upper bound on each spectral radius, which is close and cheaper than eigenvalues."""
    power = matrices
    for _ in range(3):
        power = power @ power
    return np.asarray(np.einsum("kij,kij->k", power, power) ** (1 / 16))


def _spans(exponents: Array) -> _Spans:
    """By the (2, 2) Pade approximant, which is symplectic and keeps a steady state exactly."""
    size = exponents.shape[1] // 2
    halvings = max(0, math.frexp(peak(fastest_rates(exponents)) / 2)[1])
    x = exponents / 2.0**halvings
    even = np.eye(2 * size) + x @ x / 12
    right = np.linalg.solve(even - x / 2, even + x / 2)
    inverse = np.linalg.inv(right[:, size:, size:])
    reach, cost = -right[:, :size, size:] @ inverse, -inverse @ right[:, size:, :size]
    return _Spans(_transposed(inverse), reach, cost).doubled(halvings)


def _sweep(spans: _Spans, last: Array) -> Array:
    if len(spans.cost) == 1:
        return np.concatenate([spans.carry(last), last])
    first, second = spans.take(slice(0, None, 2)), spans.take(slice(1, None, 2))
    costs = np.empty((len(spans.cost) + 1, *last.shape[1:]))
    costs[::2] = _sweep(first.before(second), last)
    costs[1::2] = second.carry(costs[2::2])
    return costs


def _transposed(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.swapaxes(1, 2))
