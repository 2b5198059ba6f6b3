"""A product of groups is a group."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import casadi as ca

from dmoc_casadi.groups.base import Group, traced
from dmoc_casadi.groups.flat import Euclidean
from dmoc_casadi.numerics import Matrix

_SAME_ON_EVERY_FLAT_GROUP = {
    *("compose", "inverse", "exp", "Ad", "ad", "right_jacobian", "right_jacobian_inverse"),
    *("tangent_basis", "gap", "defect", "displacement"),
}


class Product(Group):
    """Factors side by side; ``stored`` and ``tangent`` hold each one's slice of a column."""

    def __init__(self, factors: Iterable[Group]) -> None:
        self.factors = tuple(factors)
        self.name = f"({' x '.join(factor.name for factor in self.factors)})"
        self.stored = _slices(factor.size for factor in self.factors)
        self.tangent = _slices(factor.dim for factor in self.factors)
        self.size = sum(factor.size for factor in self.factors)
        self.dim = sum(factor.dim for factor in self.factors)
        self.angular = tuple(item for factor in self.factors for item in factor.angular)
        self.flat = all(factor.flat for factor in self.factors)
        self.windings = tuple(
            (stored.start + i, tangent.start + j)
            for factor, stored, tangent in zip(self.factors, self.stored, self.tangent, strict=True)
            for i, j in factor.windings
        )
        self.quaternions = tuple(
            stored.start + i
            for factor, stored in zip(self.factors, self.stored, strict=True)
            for i in factor.quaternions
        )

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(self.matrix(self.identity()).shape)

    @property
    def is_quick_to_state(self) -> bool:
        return self.flat or len(self.factors) == 1

    def _each(self, operation: str, slices: Sequence[slice], *columns: Matrix) -> list[Matrix]:
        if len(self.factors) == 1:
            return [getattr(self.factors[0], operation)(*columns)]
        if self.flat and operation in _SAME_ON_EVERY_FLAT_GROUP:
            return [getattr(Euclidean(self.dim), operation)(*columns)]
        return [
            getattr(factor, operation)(*(column[part] for column in columns))
            for factor, part in zip(self.factors, slices, strict=True)
        ]

    def identity(self) -> Matrix:
        return ca.vertcat(*self._each("identity", self.stored))

    def retract(self, g: Matrix, x: Matrix) -> Matrix:
        return self.factors[0].retract(g, x) if len(self.factors) == 1 else super().retract(g, x)

    @traced
    def compose(self, g: Matrix, h: Matrix) -> Matrix:
        return ca.vertcat(*self._each("compose", self.stored, g, h))

    @traced
    def inverse(self, g: Matrix) -> Matrix:
        return ca.vertcat(*self._each("inverse", self.stored, g))

    @traced
    def exp(self, x: Matrix) -> Matrix:
        return ca.vertcat(*self._each("exp", self.tangent, x))

    def log(self, g: Matrix) -> Matrix:
        return ca.vertcat(*self._each("log", self.stored, g))

    def hat(self, x: Matrix) -> Matrix:
        return ca.diagcat(*self._each("hat", self.tangent, x))

    def matrix(self, g: Matrix) -> Matrix:
        return ca.diagcat(*self._each("matrix", self.stored, g))

    def from_matrix(self, matrix: Matrix) -> Matrix:
        blocks = _slices(factor.matrix(factor.identity()).size1() for factor in self.factors)
        pairs = zip(self.factors, blocks, strict=True)
        return ca.vertcat(*(factor.from_matrix(matrix[part, part]) for factor, part in pairs))

    @traced
    def Ad(self, g: Matrix) -> Matrix:
        return ca.diagcat(*self._each("Ad", self.stored, g))

    @traced
    def ad(self, x: Matrix) -> Matrix:
        return ca.diagcat(*self._each("ad", self.tangent, x))

    @traced
    def right_jacobian(self, x: Matrix) -> Matrix:
        return ca.diagcat(*self._each("right_jacobian", self.tangent, x))

    @traced
    def right_jacobian_inverse(self, x: Matrix) -> Matrix:
        return ca.diagcat(*self._each("right_jacobian_inverse", self.tangent, x))

    @traced
    def tangent_basis(self, g: Matrix) -> Matrix:
        return ca.diagcat(*self._each("tangent_basis", self.stored, g))

    @traced
    def gap(self, target: Matrix, g: Matrix) -> Matrix:
        return ca.vertcat(*self._each("gap", self.stored, target, g))

    def defect(self, g: Matrix) -> Matrix:
        return ca.vertcat(*self._each("defect", self.stored, g))

    def displacement(self, g: Matrix, h: Matrix) -> Matrix:
        return ca.vertcat(*self._each("displacement", self.stored, g, h))


def _slices(lengths: Iterable[int]) -> tuple[slice, ...]:
    return tuple(slice(*ends) for ends in pairwise(accumulate(lengths, initial=0)))
