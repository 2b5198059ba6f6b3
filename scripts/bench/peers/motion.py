"""Explicit equations of motion, in scalars so that any peer's symbols will do.

Each takes the state, the controls, and a module with ``sin`` and ``cos``. Attitudes are modified
Rodrigues parameters, which need no norm constraint.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

Vector = Sequence[Any]

GRAVITY = 9.8


def ball_beam(x: Vector, u: Vector, math: Any) -> Vector:
    theta, xi, theta_dot, xi_dot = x
    mass, inertia = 0.5, 6
    torque = u[0] - mass * xi * (2 * xi_dot * theta_dot + GRAVITY * math.cos(theta))
    sliding = xi * theta_dot**2 - GRAVITY * math.sin(theta)
    return [theta_dot, xi_dot, torque / (inertia + mass * xi**2), sliding]


def cart_pole(x: Vector, u: Vector, math: Any) -> Vector:
    _, theta, xi_dot, theta_dot = x
    cart, bob, length = 0.5, 0.1, 0.1
    sin, cos = math.sin(theta), math.cos(theta)
    rolling = (u[0] + bob * sin * (GRAVITY * cos - length * theta_dot**2)) / (cart + bob * sin**2)
    return [xi_dot, theta_dot, rolling, (rolling * cos + GRAVITY * sin) / length]


def steering(x: Vector, u: Vector, math: Any) -> Vector:
    return [x[2], x[3], 100 * math.cos(u[0]), 100 * math.sin(u[0])]


def slew(x: Vector, u: Vector, math: Any) -> Vector:
    return [*_attitude_rate(x[:3], x[3:]), *_euler((3, 4, 6), x[3:], u)]


def two_bodies(x: Vector, u: Vector, math: Any) -> Vector:
    """Euler's equations, coupled by the spring and by the joint's force in the first frame."""
    p1, p2, w1, w2 = x[:3], x[3:6], x[6:9], x[9:]
    j1, j2, stiffness = (3, 4, 6), (1, 1.5, 0.8), (2, 3, 1.5)
    mass, a, b = 0.7, (0, 0, 0.5), (0.1, 0, 0.6)
    axes1, axes2 = _axes(p1), _axes(p2)
    relative = [_apply(axes2, axis) for axis in axes1]
    back = list(zip(*relative, strict=True))
    kq = [_scale(k, row) for k, row in zip(stiffness, relative, strict=True)]
    spring = [kq[1][2] - kq[2][1], kq[2][0] - kq[0][2], kq[0][1] - kq[1][0]]
    free1, free2 = _euler(j1, w1, _minus(u, _apply(relative, spring))), _euler(j2, w2, spring)

    def yielding(force: Vector) -> tuple[Vector, Vector]:
        return _over(_cross(a, force), j1), _over(_cross(b, _apply(back, force)), j2)

    def at_joint(first: Vector, second: Vector) -> Vector:
        return _plus(_cross(first, a), _apply(relative, _cross(second, b)))

    inward = _plus(_cross(w1, _cross(w1, a)), _apply(relative, _cross(w2, _cross(w2, b))))
    mobility = [_plus(_scale(1 / mass, e), at_joint(*yielding(e))) for e in _UNITS]
    lost1, lost2 = yielding(_cramer(mobility, _plus(at_joint(free1, free2), inward)))
    attitudes = (*_attitude_rate(p1, w1), *_attitude_rate(p2, w2))
    return [*attitudes, *_minus(free1, lost1), *_minus(free2, lost2)]


_UNITS = ((1, 0, 0), (0, 1, 0), (0, 0, 1))


def _euler(inertia: Vector, w: Vector, torque: Vector) -> Vector:
    turning = [(inertia[i - 2] - inertia[i - 1]) * w[i - 2] * w[i - 1] for i in range(3)]
    return _over(_plus(torque, turning), inertia)


def _attitude_rate(p: Vector, w: Vector) -> Vector:
    along = _plus(_scale((1 - _dot(p, p)) / 2, w), _scale(_dot(p, w), p))
    return _scale(0.5, _plus(along, _cross(p, w)))


def _axes(p: Vector) -> list[Vector]:
    """The columns of the rotation matrix."""
    size = _dot(p, p)
    real, vector = (1 - size) / (1 + size), _scale(2 / (1 + size), p)
    turned = [(e, _cross(vector, e)) for e in _UNITS]
    return [_plus(e, _scale(2, _plus(_scale(real, t), _cross(vector, t)))) for e, t in turned]


def _cramer(columns: Sequence[Vector], right: Vector) -> Vector:
    adjugate = [_cross(columns[i - 2], columns[i - 1]) for i in range(3)]
    return _scale(1 / _dot(adjugate[0], columns[0]), _apply(adjugate, right))


def _apply(rows: Sequence[Vector], v: Vector) -> Vector:
    return [_dot(row, v) for row in rows]


def _dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def _plus(a: Vector, b: Vector) -> Vector:
    return [a[i] + b[i] for i in range(3)]


def _minus(a: Vector, b: Vector) -> Vector:
    return [a[i] - b[i] for i in range(3)]


def _over(a: Vector, b: Vector) -> Vector:
    return [a[i] / b[i] for i in range(3)]


def _scale(factor: Any, a: Vector) -> Vector:
    return [factor * item for item in a]
