"""Nair and Banavar's two examples, written out in NumPy from the paper's equations and tables.

An equation is a list of terms that sum to zero. A table maps ``"af"`` to the paper's ``M_af``, and
``"ug af"`` to the factor of lambda in its script M with superscript ``ug`` and subscript ``af``;
what it leaves out is zero.
"""

import numpy as np
from numpy import cos, sin

h, g = 0.01, 9.8


def imbalance(terms):
    """The worst sum of the terms, against the largest of them."""
    return np.abs(sum(terms)).max() / max(np.abs(term).max() for term in terms)


class Example:
    """The arrays of a solution for k < N, and the equations that both examples share."""

    def __init__(self, solution, actuated, unactuated):
        self.theta, self.xi = solution["theta"][:-1], solution["xi"][:-1]
        self.d_theta, self.d_xi = np.diff(solution["theta"]), np.diff(solution["xi"])
        self.mu_a, self.mu_u = solution[f"mu_{actuated}"], solution[f"mu_{unactuated}"]
        self.u = solution["u"]
        self.lambdas = [solution[f"lambda{i}"][:, 0] for i in range(1, 7)]

    def multiplier_equations(self):
        l1, l2, l3, l4, l5, l6 = self.lambdas
        first, second, third, fourth = self.left_sides()
        return [
            [*(term[1:] for term in first), l2[:-1], -l2[1:]],
            [*(term[1:] for term in second), l5[:-1], -l5[1:]],
            [*third, -l2],
            [*fourth, -l5],
            [l1[1:], -l3[1:], l3[:-1]],
            [l4[1:], -l6[1:], l6[:-1]],
        ]

    def optimality_equations(self):
        u, (l1, _, l3, *_) = self.u, self.lambdas
        return [
            [u[1:-1], h / 2 * l1[1:], -h / 2 * l3[1:], -h / 2 * l3[:-1]],
            [u[0], h / 2 * l1[0], -h / 2 * l3[0]],
        ]


class BallAndBeam(Example):
    m_b, I_r = 0.5, 6

    def __init__(self, solution):
        super().__init__(solution, "theta", "xi")

    def hamilton_equations(self):
        m, xi, u, mu_a, mu_u = self.m_b, self.xi, self.u, self.mu_a, self.mu_u
        torque, weight = m * h * g * xi * cos(self.theta), m * h * g * sin(self.theta)
        spin, fling = (self.I_r + m * xi**2) / h * self.d_theta, m / h * xi * self.d_theta**2
        return [
            [-mu_a[:-1], torque, spin, -h / 2 * u[:-1]],
            [-mu_a[1:], mu_a[:-1], -torque, h / 2 * u[:-1], h / 2 * u[1:]],
            [-mu_u[:-1], m / h * self.d_xi, -fling, weight],
            [-mu_u[1:], mu_u[:-1], fling, -weight],
        ]

    def unforced_euler_lagrange(self):
        """The actuated equation, for 0 < k < N."""
        m, xi, d_theta = self.m_b, self.xi, self.d_theta
        return [
            -self.I_r / h * np.diff(d_theta),
            -m / h * np.diff(xi**2 * d_theta),
            -(m * h * g * xi * cos(self.theta))[1:],
        ]

    def table(self):
        m, theta, xi, d_theta = self.m_b, self.theta, self.xi, self.d_theta
        return {
            "ag": -m * g * h * xi * cos(theta),
            "af": self.I_r / h * d_theta + m / h * xi**2 * d_theta,
            "ug": m / h * xi * d_theta**2 - m * g * h * sin(theta),
            "uf": m / h * self.d_xi,
            "ag ag": m * g * h * xi * sin(theta),
            "ug ag": -m * g * h * cos(theta),
            "af af": self.I_r / h + m / h * xi**2,
            "ug af": 2 * m / h * xi * d_theta,
            "ag ug": -m * g * h * cos(theta),
            "af ug": 2 * m / h * xi * d_theta,
            "ug ug": m / h * d_theta**2,
            "uf uf": m / h,
        }

    def left_sides(self):
        m, theta, xi, d_theta = self.m_b, self.theta, self.xi, self.d_theta
        l1, _, l3, l4, _, l6 = self.lambdas
        return [
            [m * g * h * xi * sin(theta) * (l1 - l3), -m * g * h * cos(theta) * (l4 - l6)],
            [
                m * g * h * cos(theta) * (l3 - l1),
                -2 * m / h * xi * d_theta * l1,
                m / h * d_theta**2 * (l4 - l6),
            ],
            [-(self.I_r / h + m / h * xi**2) * l1, 2 * m / h * xi * d_theta * (l4 - l6)],
            [-m / h * l4],
        ]


class CartPole(Example):
    m_c, m_b, length = 0.5, 0.1, 0.1

    def __init__(self, solution, gravity_term=cos):
        """The paper prints ``sin`` for the gravity term of one second derivative."""
        super().__init__(solution, "xi", "theta")
        self.total, self.coupling = (self.m_b + self.m_c) / h, self.m_b * self.length / h
        self.weight = self.m_b * h * g * self.length
        self.stiffness = self.weight * gravity_term(self.theta)

    def hamilton_equations(self):
        c, theta, d_theta, d_xi = self.coupling, self.theta, self.d_theta, self.d_xi
        force, mu_a, mu_u = self.u, self.mu_a, self.mu_u
        fall, swing = self.weight * sin(theta), c * d_xi * d_theta * sin(theta)
        return [
            [-mu_a[:-1], self.total * d_xi, -c * d_theta * cos(theta), -h / 2 * force[:-1]],
            [-mu_a[1:], mu_a[:-1], h / 2 * force[:-1], h / 2 * force[1:]],
            [-mu_u[:-1], -fall, -swing, c * (self.length * d_theta - d_xi * cos(theta))],
            [-mu_u[1:], mu_u[:-1], swing, fall],
        ]

    def unforced_euler_lagrange(self):
        """The actuated equation, for 0 < k < N."""
        return [
            -self.total * np.diff(self.d_xi),
            self.coupling * np.diff(self.d_theta * cos(self.theta)),
        ]

    def table(self):
        c, theta, d_theta, d_xi = self.coupling, self.theta, self.d_theta, self.d_xi
        return {
            "af": self.total * d_xi - c * d_theta * cos(theta),
            "ug": c * d_xi * d_theta * sin(theta) + self.weight * sin(theta),
            "uf": c * self.length * d_theta - c * d_xi * cos(theta),
            "af af": self.total,
            "ug af": c * d_theta * sin(theta),
            "uf af": -c * cos(theta),
            "af ug": c * d_theta * sin(theta),
            "ug ug": c * d_xi * d_theta * cos(theta) + self.stiffness,
            "uf ug": c * d_xi * sin(theta),
            "af uf": -c * cos(theta),
            "ug uf": c * d_xi * sin(theta),
            "uf uf": c * self.length,
        }

    def left_sides(self):
        c, theta, d_theta, d_xi = self.coupling, self.theta, self.d_theta, self.d_xi
        l1, _, _, l4, _, l6 = self.lambdas
        return [
            [],
            [
                -c * d_theta * sin(theta) * l1,
                -c * d_xi * sin(theta) * l4,
                c * d_xi * d_theta * cos(theta) * (l4 - l6),
                self.stiffness * (l4 - l6),
            ],
            [-self.total * l1, c * d_theta * sin(theta) * (l4 - l6), c * cos(theta) * l4],
            [c * cos(theta) * l1, c * d_xi * sin(theta) * (l4 - l6), -c * self.length * l4],
        ]


EXAMPLES = {
    "ball_beam_1": BallAndBeam,
    "ball_beam_2": BallAndBeam,
    "cart_pole_1": CartPole,
    "cart_pole_2": CartPole,
}
