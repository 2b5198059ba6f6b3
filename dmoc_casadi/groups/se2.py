"""Poses in the plane, stored as (angle, x, y)."""

from __future__ import annotations

import casadi as ca

from dmoc_casadi.groups.base import Group, homogeneous, lower_triangular, traced
from dmoc_casadi.groups.flat import S1
from dmoc_casadi.groups.series import stumpff, wrap
from dmoc_casadi.numerics import Matrix

_ONE = ca.DM(1)


class PlanarPoses(Group):
    """SE(2). The angle is stored with its whole turns."""

    name, dim, size, shape = "SE2", 3, 3, (3, 3)
    angular = (True, False, False)
    windings = ((0, 0),)

    def identity(self) -> Matrix:
        return ca.DM.zeros(3)

    @traced
    def compose(self, g: Matrix, h: Matrix) -> Matrix:
        return ca.vertcat(g[0] + h[0], g[1:] + S1.matrix(g[0]) @ h[1:])

    def inverse(self, g: Matrix) -> Matrix:
        return ca.vertcat(-g[0], -S1.matrix(g[0]).T @ g[1:])

    @traced
    def exp(self, x: Matrix) -> Matrix:
        return ca.vertcat(x[0], _mean_rotation(x[0]) @ x[1:])

    def log(self, g: Matrix) -> Matrix:
        angle = wrap(g[0])
        return ca.vertcat(angle, _mean_rotation_inverse(angle) @ g[1:])

    def hat(self, x: Matrix) -> Matrix:
        return homogeneous(S1.hat(x[0]), x[1:], 0)

    def matrix(self, g: Matrix) -> Matrix:
        return homogeneous(S1.matrix(g[0]), g[1:], 1)

    def from_matrix(self, matrix: Matrix) -> Matrix:
        return ca.vertcat(S1.from_matrix(matrix), matrix[:2, 2])

    @traced
    def Ad(self, g: Matrix) -> Matrix:
        return lower_triangular(_ONE, _quarter_turn_back(g[1:]), S1.matrix(g[0]))

    def ad(self, x: Matrix) -> Matrix:
        return lower_triangular(ca.DM(1, 1), _quarter_turn_back(x[1:]), S1.hat(x[0]))

    @traced
    def right_jacobian(self, x: Matrix) -> Matrix:
        return lower_triangular(_ONE, _coupling(x), _mean_rotation(x[0]).T)

    def right_jacobian_inverse(self, x: Matrix) -> Matrix:
        inverse = _mean_rotation_inverse(x[0]).T
        return lower_triangular(_ONE, -inverse @ _coupling(x), inverse)

    def tangent_basis(self, g: Matrix) -> Matrix:
        return ca.diagcat(_ONE, S1.matrix(g[0]))

    def gap(self, target: Matrix, g: Matrix) -> Matrix:
        return g - target


def _mean_rotation(angle: Matrix) -> Matrix:
    """The average of the rotation matrices from 0 to ``angle``."""
    along, across = stumpff(1, angle**2), angle * stumpff(2, angle**2)
    return ca.blockcat(along, -across, across, along)


def _mean_rotation_inverse(angle: Matrix) -> Matrix:
    return _mean_rotation(angle).T / (2 * stumpff(2, angle**2))


def _quarter_turn_back(vector: Matrix) -> Matrix:
    return ca.vertcat(vector[1], -vector[0])


def _coupling(x: Matrix) -> Matrix:
    """The block of ``Jr`` by which a change of angle moves the position."""
    z = x[0] ** 2
    return x[0] * stumpff(3, z) * x[1:] - stumpff(2, z) * _quarter_turn_back(x[1:])


SE2 = PlanarPoses()
