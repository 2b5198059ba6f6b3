"""MAPTOR's Radau collocation, on a fixed mesh."""

from __future__ import annotations

from itertools import pairwise

import casadi as ca
import maptor
import numpy as np

from bench.peers.mesh import Mesh
from bench.peers.process import main, options
from bench.peers.statements import STATEMENTS


def solve(name: str, mesh: Mesh) -> float:
    problem = STATEMENTS[name]
    ocp = maptor.Problem(name)
    phase = ocp.set_phase(1)
    time = phase.time(initial=0.0, final=(0.1, 10.0) if problem.least_time else problem.duration)
    ends = enumerate(zip(problem.initial, problem.final, strict=True))
    x = [phase.state(f"x{i}", initial=start, final=end) for i, (start, end) in ends]
    limits = (-problem.control_limit, problem.control_limit) if problem.control_limit else None
    u = ca.vertcat(*(phase.control(f"u{i}", boundary=limits) for i in range(problem.controls)))
    rates = problem.function()(ca.vertcat(*x), u)
    phase.dynamics(dict(zip(x, ca.vertsplit(rates), strict=True)))
    ocp.minimize(time.final if problem.least_time else phase.add_integral(ca.sumsqr(u) / 2))
    phase.mesh([mesh.degree] * mesh.intervals, 2 * np.array(mesh.nodes) - 1)
    points = [np.linspace(*interval, mesh.degree + 1) for interval in pairwise(mesh.nodes)]
    phase.guess(
        states=[problem.straight_line(fractions) for fractions in points],
        controls=[np.zeros((problem.controls, mesh.degree))] * mesh.intervals,
        terminal_time=problem.duration,
    )
    settings = options(mesh, bounded=problem.least_time)
    status = maptor.solve_fixed_mesh(ocp, nlp_options=settings, show_summary=False).status
    if not status["success"]:
        raise RuntimeError(status["message"])
    return float(status["objective"])


if __name__ == "__main__":
    main(solve)
