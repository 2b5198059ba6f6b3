"""The UR5 by hand in CasADi's Opti: Legendre collocation with recursive Newton-Euler.

The accelerations are the unknowns and the torques follow, so no mass matrix is inverted. The
problem is a JSON problem file, of which the ends and the duration are read.
"""

from __future__ import annotations

import json
from pathlib import Path

import casadi as ca
import numpy as np

from bench.peers.mesh import Mesh
from bench.peers.process import main, options

# From ur5_robot.urdf in example-robot-data. For each joint: its offset, the quarter turns about y
# that follow it, its axis; and its link's mass, centre along z, and inertia across and along z.
LINKS = (
    ((0, 0, 0.089159), 0, 2, 3.7, 0, 0.010267495893, 0.00666),
    ((0, 0.13585, 0), 1, 1, 8.393, 0.28, 0.22689067591, 0.0151074),
    ((0, -0.1197, 0.425), 0, 1, 2.275, 0.25, 0.049443313556, 0.004095),
    ((0, 0, 0.39225), 1, 1, 1.219, 0, 0.111172755531, 0.21942),
    ((0, 0.093, 0), 0, 2, 1.219, 0, 0.111172755531, 0.21942),
    ((0, 0, 0.09465), 0, 1, 0.1879, 0, 0.0171364731454, 0.033822),
)
ANGLES, SPEEDS = np.pi * np.array([2, 2, 1, 2, 2, 2]), np.repeat([3.15, 3.2], 3)
TORQUES = np.repeat([150.0, 28.0], 3)


def rotation(axis: int, angle: ca.SX) -> ca.SX:
    matrix, i, j = ca.SX.eye(3), (axis + 1) % 3, (axis + 2) % 3
    matrix[i, i] = matrix[j, j] = ca.cos(angle)
    matrix[j, i], matrix[i, j] = ca.sin(angle), -ca.sin(angle)
    return matrix


def inverse_dynamics() -> ca.Function:
    x, a = ca.SX.sym("x", 12), ca.SX.sym("a", 6)
    spin, spin_rate, push, loads = ca.SX(3, 1), ca.SX(3, 1), ca.SX([0, 0, 9.81]), []
    for i, (place, turns, axis, mass, height, across, along) in enumerate(LINKS):
        offset, centre, unit = ca.SX(place), ca.SX([0, 0, height]), ca.SX.eye(3)[:, axis]
        turn, inertia = rotation(axis, x[i] + turns * np.pi / 2), ca.SX([across, across, along])
        push = turn.T @ (
            push + ca.cross(spin_rate, offset) + ca.cross(spin, ca.cross(spin, offset))
        )
        spin = turn.T @ spin + unit * x[6 + i]
        spin_rate = turn.T @ spin_rate + unit * a[i] + ca.cross(spin, unit * x[6 + i])
        force = mass * (push + ca.cross(spin_rate, centre) + ca.cross(spin, ca.cross(spin, centre)))
        moment = inertia * spin_rate + ca.cross(spin, inertia * spin) + ca.cross(centre, force)
        loads.append((turn, offset, axis, force, moment))
    force, moment, torques = ca.SX(3, 1), ca.SX(3, 1), []
    for turn, offset, axis, own_force, own_moment in reversed(loads):
        torques.append((moment + own_moment)[axis])
        force = turn @ (force + own_force)
        moment = turn @ (moment + own_moment) + ca.cross(offset, force)
    return ca.Function("torques", [x, a], [ca.cse(ca.vertcat(*reversed(torques)))])


def solve(file: str, mesh: Mesh) -> float:
    problem = json.loads(Path(file).read_text(encoding="utf-8"))
    first, last = (np.r_[problem[end]["q"], np.zeros(6)] for end in ("initial", "final"))
    torques, limits = inverse_dynamics().map(mesh.degree), np.r_[ANGLES, SPEEDS]
    points = np.array(ca.collocation_points(mesh.degree, "legendre"))
    slopes, ends, weights = ca.collocation_coeff(points)
    opti, node, effort = ca.Opti(), ca.DM(first), 0
    for start, width in zip(mesh.nodes, np.diff(mesh.nodes), strict=False):
        x, a = opti.variable(12, mesh.degree), opti.variable(6, mesh.degree)
        curve, node, tau = ca.horzcat(node, x), opti.variable(12), torques(x, a)
        step = problem["time"]["duration"] * width
        opti.subject_to(curve @ slopes == step * ca.vertcat(x[6:, :], a))
        opti.subject_to(curve @ ends == node)
        for values, limit in ((x, limits), (tau, TORQUES)):
            bound = np.tile(limit, mesh.degree)
            opti.subject_to(opti.bounded(-bound, ca.vec(values), bound))
        effort += step * ca.sum1(tau**2) @ weights / 2
        opti.set_initial(x, first[:, None] + np.outer(last - first, start + width * points))
        opti.set_initial(node, first + (last - first) * (start + width))
    opti.subject_to(node == last)
    opti.minimize(effort)
    opti.solver("ipopt", options(mesh, bounded=True))
    return float(opti.solve().value(opti.f))


if __name__ == "__main__":
    main(solve)
