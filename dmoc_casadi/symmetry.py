"""Finds the momenta that a model conserves, by testing candidates against its equations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, apply, peak
from dmoc_casadi.groups import Group
from dmoc_casadi.groups.base import Matrix
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of, point_function
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.scales import Scales

_SAMPLES_A_CANDIDATE = 8
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Momentum:
    """The function ``mu . generator(g)``, where the generator is a body velocity."""

    name: str
    generator: ca.Function

    def __call__(self, g: Array, mu: Array) -> Array:
        """Its value for each row."""
        return np.asarray(np.sum(along(self.generator, g)[0] * mu, axis=1))

    def gradient(self, group: Group, g: Array, mu: Array) -> Array:
        """With respect to (eta, mu), at one state."""
        symbol = ca.SX.sym("g", group.size)
        generator = self.generator(symbol)
        slopes = ca.vertcat(group.gradient(ca.dot(generator, mu), symbol), generator)
        return np.asarray(along(ca.Function("gradient", [symbol], [slopes]), g)[0][0])


def conserved_momenta(problem: Problem, around: Point, scales: Scales) -> list[Momentum]:
    """A basis of the combinations of candidates that no control changes, near some points.

    The candidates are each item of a momentum, in the body and in the world, and the angular
    momentum of each position in the plane or in space.
    """
    g = dynamics_of(problem.model).point.g
    names, fields = zip(*_candidates(problem, g), strict=True)
    generators = ca.horzcat(*fields)
    rates, sizes = _rates(problem, generators, around, scales)
    if len(rates) < 2 * len(names):  # too few samples were finite to tell
        return []
    found = []
    for weights in _vanishing_combinations(rates / sizes):
        weights = weights / sizes
        weights /= weights[np.flatnonzero(weights)[0]]
        generator = ca.Function("generator", [g], [ca.densify(generators @ ca.DM(weights))])
        found.append(Momentum(_written(weights, names), generator))
    return found


def _candidates(problem: Problem, g: Matrix) -> Iterator[tuple[str, Matrix]]:
    group = problem.model.group
    for (name, coordinate), factor, stored, tangent in zip(
        problem.coordinates.items(), group.factors, group.stored, group.tangent, strict=True
    ):
        for label, columns in _families(factor, g[stored], name, str(coordinate.momentum)):
            for item, column in enumerate(ca.horzsplit(ca.SX(columns))):
                field = ca.SX.zeros(group.dim)
                field[tangent] = column
                yield f"{label}[{item}]" if columns.size2() > 1 else label, field


def _families(factor: Group, g: Matrix, name: str, mu: str) -> Iterator[tuple[str, Matrix]]:
    yield mu, ca.DM.eye(factor.dim)
    if not factor.flat:
        yield f"world({mu})", factor.Ad(factor.inverse(g))
    elif factor.dim in (2, 3):
        yield f"cross({name}, {mu})", ca.vertcat(-g[1], g[0]) if factor.dim == 2 else -ca.skew(g)


def _rates(
    problem: Problem, generators: Matrix, around: Point, scales: Scales
) -> tuple[Array, Array]:
    """Each candidate's rate at random states, and the size that it has if nothing cancels."""
    dynamics, group = dynamics_of(problem.model), problem.model.group
    point = dynamics.point
    momentum, change = dynamics.momentum(*point), dynamics.momentum_rate(*point)
    turning = ca.jtimes(ca.vec(generators), point.g, group.tangent_basis(point.g) @ point.v)
    rate = generators.T @ change + ca.reshape(turning, generators.shape).T @ momentum
    frequency = peak(scales.velocity / scales.configuration)
    size = ca.fabs(generators).T @ (ca.fabs(change) + frequency * ca.fabs(momentum))
    samples = _scattered(group, around, scales, _SAMPLES_A_CANDIDATE * generators.size2())
    rates, sizes = along(point_function("rates", point, rate, size), *samples)
    finite = np.isfinite(rates + sizes).all(axis=1)
    return rates[finite], np.maximum(peak(sizes[finite], axis=0), np.finfo(float).tiny)


def _scattered(group: Group, around: Point, scales: Scales, count: int) -> Point:
    random = np.random.default_rng(0)
    rows = np.linspace(0, len(around.t) - 1, count).round().astype(int)

    def noise(size: Array) -> Array:
        return size * random.uniform(-0.5, 0.5, (count, len(size)))

    return around._replace(
        g=apply(group.retract, around.g[rows], noise(scales.configuration)),
        v=around.v[rows] + noise(scales.velocity),
        u=around.u[rows] + noise(scales.control),
        t=around.t[rows],
    )


def _vanishing_combinations(columns: Array) -> Iterator[Array]:
    """One for each column that the columns before it explain; so each has few terms."""
    independent: list[int] = []
    for index, column in enumerate(columns.T):
        shares = np.linalg.lstsq(columns[:, independent], -column, rcond=None)[0]
        if peak(column + columns[:, independent] @ shares) > _ROUNDING:
            independent.append(index)
            continue
        weights = np.zeros(columns.shape[1])
        matters = peak(columns[:, independent] * shares, axis=0) > _ROUNDING
        weights[independent], weights[index] = shares * matters, 1
        yield weights


def _written(weights: Array, names: tuple[str, ...]) -> str:
    terms = [
        f"{'+' if weight > 0 else '-'} {abs(weight):.6g}*{name}".replace(" 1*", " ", 1)
        for weight, name in zip(weights, names, strict=True)
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")
