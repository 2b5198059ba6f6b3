"""Rotations in space, stored as unit quaternions (w, x, y, z)."""

from __future__ import annotations

import casadi as ca

from dmoc_casadi.groups.base import Group, traced
from dmoc_casadi.groups.series import polynomial, stumpff
from dmoc_casadi.numerics import Matrix

_ARCTAN_SERIES = [(-1) ** j / (2 * j + 1) for j in range(10)]


class Rotations(Group):
    """SO(3). A quaternion and its negative are the same rotation."""

    name, dim, size, shape = "SO3", 3, 4, (3, 3)
    angular = (True, True, True)
    quaternions = (0,)

    def identity(self) -> Matrix:
        return ca.DM([1, 0, 0, 0])

    @traced
    def compose(self, g: Matrix, h: Matrix) -> Matrix:
        a, b = g[1:], h[1:]
        return ca.vertcat(g[0] * h[0] - ca.dot(a, b), g[0] * b + h[0] * a + ca.cross(a, b))

    def inverse(self, g: Matrix) -> Matrix:
        return ca.vertcat(g[0], -g[1:])

    @traced
    def exp(self, x: Matrix) -> Matrix:
        half_squared = ca.sumsqr(x) / 4
        return ca.vertcat(stumpff(0, half_squared), stumpff(1, half_squared) / 2 * x)

    @traced
    def log(self, g: Matrix) -> Matrix:
        g = ca.if_else(g[0] < 0, -1, 1) * g
        cos, sin_squared = g[0], ca.sumsqr(g[1:])
        small = sin_squared < 0.01 * cos**2
        safe_cos, safe_sin = ca.if_else(small, cos, 1), ca.sqrt(ca.if_else(small, 1, sin_squared))
        series = polynomial(_ARCTAN_SERIES, sin_squared / safe_cos**2) / safe_cos
        return 2 * ca.if_else(small, series, ca.atan2(safe_sin, cos) / safe_sin) * g[1:]

    def hat(self, x: Matrix) -> Matrix:
        return ca.densify(ca.skew(x))

    @traced
    def matrix(self, g: Matrix) -> Matrix:
        w, x, y, z = ca.vertsplit(g)
        x2, y2, z2 = 2 * x, 2 * y, 2 * z
        xx, yy, zz, xy, xz, yz = x * x2, y * y2, z * z2, x * y2, x * z2, y * z2
        wx, wy, wz = w * x2, w * y2, w * z2
        return ca.blockcat(
            [
                [1 - (yy + zz), xy - wz, xz + wy],
                [xy + wz, 1 - (xx + zz), yz - wx],
                [xz - wy, yz + wx, 1 - (xx + yy)],
            ]
        )

    @traced
    def from_matrix(self, matrix: Matrix) -> Matrix:
        # Every column of this table is the quaternion times four times one of its items;
        # the one with the largest diagonal entry loses no digits (Shepperd's method).
        trace = ca.trace(matrix)
        axis = ca.vertcat(*(matrix[i, j] - matrix[j, i] for i, j in ((2, 1), (0, 2), (1, 0))))
        table = ca.blockcat(1 + trace, axis.T, axis, matrix + matrix.T + (1 - trace) * ca.DM.eye(3))
        best, largest = table[:, 0], table[0, 0]
        for i in (1, 2, 3):
            best = ca.if_else(table[i, i] > largest, table[:, i], best)
            largest = ca.fmax(table[i, i], largest)
        return ca.densify(best / ca.norm_2(best))

    def Ad(self, g: Matrix) -> Matrix:
        return self.matrix(g)

    def ad(self, x: Matrix) -> Matrix:
        return ca.skew(x)

    @traced
    def right_jacobian(self, x: Matrix) -> Matrix:
        z = ca.sumsqr(x)
        c3 = stumpff(3, z)
        c2 = stumpff(1, z / 4) ** 2 / 2  # shares its series with exp
        return (1 - z * c3) * ca.DM.eye(3) - ca.skew(c2 * x) + (c3 * x) @ x.T

    @traced
    def right_jacobian_inverse(self, x: Matrix) -> Matrix:
        z = ca.sumsqr(x)
        weight = (stumpff(3, z) / 2 - stumpff(4, z)) / stumpff(2, z)
        return (1 - z * weight) * ca.DM.eye(3) + ca.skew(x / 2) + (weight * x) @ x.T

    @traced
    def tangent_basis(self, g: Matrix) -> Matrix:
        half = g / 2
        return ca.vertcat(-half[1:].T, half[0] * ca.DM.eye(3) + ca.skew(half[1:]))

    def gap(self, target: Matrix, g: Matrix) -> Matrix:
        return self.difference(target, g)

    def defect(self, g: Matrix) -> Matrix:
        return ca.sumsqr(g) - 1


SO3 = Rotations()
