"""The optimum of a linear-quadratic problem, from the exponential of its Hamiltonian matrix.

Nothing here uses dmoc_casadi. With ``y`` the state and costate, the maximum principle reads
``y' = H y + g(t)``, so ``y(t) = exp(H t) (y(0) + ∫ exp(-H s) g(s) ds)``. The integrals are Gauss
sums on panels that follow each feature, which makes them exact to rounding.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import expm

from .features import Feature

_POINTS, _WEIGHTS = legendre.leggauss(14)
# From values at the points to their integrals from -1 up to each point.
_RUNNING = legendre.legval(
    _POINTS, legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, 13)), lbnd=-1)
).T


@dataclass(frozen=True)
class UnitProblem:
    """``M q'' + D q' + K q = B u + features`` for a time of 1, in the state ``z = (q, q')``.

    The cost is half of ``∫ effort·u² + tracking·(z - reference)² dt + final·(z(1) - target)²``,
    and the features. A ``final`` weight of zero leaves that item free, and infinity fixes it.
    """

    mass: np.ndarray
    damping: np.ndarray
    stiffness: np.ndarray
    actuation: np.ndarray
    effort: np.ndarray
    tracking: np.ndarray
    reference: np.ndarray
    start: np.ndarray
    final: np.ndarray
    target: np.ndarray
    features: tuple[Feature, ...] = ()

    def first_order(self) -> tuple[np.ndarray, np.ndarray]:
        """``A`` and ``B`` of ``z' = A z + B u``."""
        n, inverse = len(self.mass), np.linalg.inv(self.mass)
        a = np.vstack([np.eye(n, 2 * n, n), -inverse @ np.hstack([self.stiffness, self.damping])])
        return a, np.vstack([np.zeros_like(self.actuation), inverse @ self.actuation])

    def hamiltonian(self) -> np.ndarray:
        a, b = self.first_order()
        return np.block([[a, -(b / self.effort) @ b.T], [-np.diag(self.tracking), -a.T]])

    def gramian(self) -> np.ndarray:
        """Of controllability, by Van Loan's block exponential."""
        a, b = self.first_order()
        blocks, size = expm(np.block([[-a, b @ b.T], [np.zeros_like(a), a.T]])), len(a)
        return blocks[size:, size:].T @ blocks[:size, size:]


class Optimum(NamedTuple):
    """The cost, the sum of its terms' sizes, and the motion at some hundreds of times."""

    cost: float
    gross: float
    states: np.ndarray
    controls: np.ndarray


def optimum(problem: UnitProblem) -> Optimum:
    edges = np.concatenate([np.linspace(0, 1, 17), *(f.edges() for f in problem.features)])
    edges = np.unique(edges.clip(0, 1))
    halves = np.diff(edges)[:, None] / 2
    times, weights = edges[:-1, None] + halves * (1 + _POINTS), halves * _WEIGHTS
    forcing, prices, added = _sources(problem, times)

    h, size = problem.hamiltonian(), len(problem.start)
    flows = expm(h * times[..., None, None])
    pulled_back = np.linalg.solve(flows, forcing[..., None])[..., 0]
    panels = np.einsum("pk,pki->pi", weights, pulled_back)
    before = np.cumsum(panels, axis=0) - panels
    integrals = before[:, None] + halves[..., None] * (_RUNNING @ pulled_back)
    first, last = _ends(problem, expm(h), panels.sum(axis=0))
    y = np.einsum("pkij,pkj->pki", flows, first + integrals)

    states = y[..., :size]
    controls = -y[..., size:] @ problem.first_order()[1] / problem.effort
    squares = controls**2 @ problem.effort + (states - problem.reference) ** 2 @ problem.tracking
    running = [squares / 2, (prices * states).sum(axis=-1), added]
    soft = problem.final > 0
    # The miss is the costate over the weight. Taken as a difference, a stiff one would be noise.
    at_end = (last[size:][soft] ** 2 / problem.final[soft]).sum() / 2
    return Optimum(
        float(at_end + (weights * sum(running)).sum()),
        float(at_end + (weights * sum(map(abs, running))).sum()),
        np.vstack([first[:size], states.reshape(-1, size), last[:size]]),
        controls.reshape(-1, len(problem.effort)),
    )


def _sources(problem: UnitProblem, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``g``, the cost's factor of the state, and its term in time alone."""
    n = len(problem.mass)
    pushes, prices = np.zeros((2, *times.shape, 2 * n))
    added = np.zeros(times.shape)
    for feature in problem.features:
        values = feature.at(times)
        if feature.place == "additive":
            added += values
        elif feature.place == "cost":
            prices[..., feature.coordinate] += values
        else:
            pushes[..., n:] += values[..., None] * np.linalg.inv(problem.mass)[feature.coordinate]
    pulls = problem.tracking * problem.reference - prices
    return np.concatenate([pushes, pulls], axis=-1), prices, added


def _ends(
    problem: UnitProblem, flow: np.ndarray, integral: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``y(0)`` and ``y(1)``, from ``costate = final * (z - target)`` divided by ``1 + final``."""
    size, slack = len(problem.start), 1 / (1 + problem.final)
    rows = np.hstack([np.diag(1 - slack), -np.diag(slack)]) @ flow
    known = np.concatenate([problem.start, np.zeros(size)]) + integral
    costate = np.linalg.solve(rows[:, size:], (1 - slack) * problem.target - rows @ known)
    first = np.concatenate([problem.start, costate])
    return first, flow @ (first + integral)
