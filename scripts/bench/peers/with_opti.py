"""Legendre collocation written by hand with CasADi's Opti, a control at every point."""

from __future__ import annotations

import casadi as ca
import numpy as np

from bench.peers.mesh import Mesh
from bench.peers.process import main, options
from bench.peers.statements import STATEMENTS


def solve(name: str, mesh: Mesh) -> float:
    problem = STATEMENTS[name]
    rates, size = problem.function().map(mesh.degree), len(problem.initial)
    points = ca.collocation_points(mesh.degree, "legendre")
    slopes, ends, weights = ca.collocation_coeff(points)
    opti = ca.Opti()
    duration = problem.duration
    if problem.least_time:
        duration = opti.variable()
        opti.subject_to(opti.bounded(0.1, duration, 10))
        opti.set_initial(duration, problem.duration)
    node, effort = ca.DM(problem.initial), 0
    for start, width in zip(mesh.nodes, np.diff(mesh.nodes), strict=False):
        x, u = opti.variable(size, mesh.degree), opti.variable(problem.controls, mesh.degree)
        curve, node = ca.horzcat(node, x), opti.variable(size)
        opti.subject_to(curve @ slopes == duration * width * rates(x, u))
        opti.subject_to(curve @ ends == node)
        if limit := problem.control_limit:
            opti.subject_to(opti.bounded(-limit, ca.vec(u), limit))
        effort += duration * width * ca.sum1(u**2) @ weights / 2
        opti.set_initial(x, problem.straight_line(start + width * np.array(points)))
        opti.set_initial(node, problem.straight_line([start + width]))
    opti.subject_to(node[problem.fixed] == problem.target[problem.fixed])
    opti.minimize(duration if problem.least_time else effort)
    opti.solver("ipopt", options(mesh, bounded=problem.least_time))
    return float(opti.solve().value(opti.f))


if __name__ == "__main__":
    main(solve)
