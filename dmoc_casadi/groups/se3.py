"""Poses in space, stored as a unit quaternion and a position."""

from __future__ import annotations

import casadi as ca

from dmoc_casadi.groups.base import Group, homogeneous, lower_triangular, traced
from dmoc_casadi.groups.series import stumpff
from dmoc_casadi.groups.so3 import SO3
from dmoc_casadi.numerics import Matrix


class Poses(Group):
    """SE(3)."""

    name, dim, size, shape = "SE3", 6, 7, (4, 4)
    angular = (True, True, True, False, False, False)
    quaternions = (0,)

    def identity(self) -> Matrix:
        return ca.vertcat(SO3.identity(), ca.DM.zeros(3))

    @traced
    def compose(self, g: Matrix, h: Matrix) -> Matrix:
        return ca.vertcat(SO3.compose(g[:4], h[:4]), g[4:] + SO3.matrix(g[:4]) @ h[4:])

    def inverse(self, g: Matrix) -> Matrix:
        return ca.vertcat(SO3.inverse(g[:4]), -SO3.matrix(g[:4]).T @ g[4:])

    @traced
    def exp(self, x: Matrix) -> Matrix:
        return ca.vertcat(SO3.exp(x[:3]), SO3.right_jacobian(x[:3]).T @ x[3:])

    def log(self, g: Matrix) -> Matrix:
        turn = SO3.log(g[:4])
        return ca.vertcat(turn, SO3.right_jacobian_inverse(turn).T @ g[4:])

    def hat(self, x: Matrix) -> Matrix:
        return homogeneous(SO3.hat(x[:3]), x[3:], 0)

    def matrix(self, g: Matrix) -> Matrix:
        return homogeneous(SO3.matrix(g[:4]), g[4:], 1)

    def from_matrix(self, matrix: Matrix) -> Matrix:
        return ca.vertcat(SO3.from_matrix(matrix[:3, :3]), matrix[:3, 3])

    @traced
    def Ad(self, g: Matrix) -> Matrix:
        rotation = SO3.matrix(g[:4])
        return lower_triangular(rotation, ca.skew(g[4:]) @ rotation, rotation)

    def ad(self, x: Matrix) -> Matrix:
        return lower_triangular(ca.skew(x[:3]), ca.skew(x[3:]), ca.skew(x[:3]))

    @traced
    def right_jacobian(self, x: Matrix) -> Matrix:
        block = SO3.right_jacobian(x[:3])
        return lower_triangular(block, _coupling(x[:3], x[3:]), block)

    def right_jacobian_inverse(self, x: Matrix) -> Matrix:
        block = SO3.right_jacobian_inverse(x[:3])
        return lower_triangular(block, -block @ _coupling(x[:3], x[3:]) @ block, block)

    def tangent_basis(self, g: Matrix) -> Matrix:
        return ca.diagcat(SO3.tangent_basis(g[:4]), SO3.matrix(g[:4]))

    def gap(self, target: Matrix, g: Matrix) -> Matrix:
        return ca.vertcat(SO3.gap(target[:4], g[:4]), g[4:] - target[4:])

    def defect(self, g: Matrix) -> Matrix:
        return SO3.defect(g[:4])


def _coupling(turn: Matrix, shift: Matrix) -> Matrix:
    """The corner of ``Jr``: the derivative of SO(3)'s ``Jr`` at ``turn`` along ``shift``.

    That ``Jr`` is ``c1 I - c2 hat(x) + c3 x x'``, and ``2 dc_k/dz = k c_(k+2) - c_(k+1)``.
    """
    z, along = ca.sumsqr(turn), ca.dot(turn, shift)
    c4, c5 = stumpff(4, z), stumpff(5, z)
    c2, c3 = 1 / 2 - z * c4, 1 / 6 - z * c5
    mixed = (c3 * shift + along * (3 * c5 - c4) / 2 * turn) @ turn.T
    skewed = ca.skew(c2 * shift + along * (2 * c4 - c3) * turn)
    return along * (c3 - c2) * ca.DM.eye(3) - skewed + mixed + mixed.T


SE3 = Poses()
