"""YAPSS, with exact second derivatives. The variant is its spectral method."""

from __future__ import annotations

from typing import Any

import numpy as np
import yapss
import yapss.math

from bench.peers.mesh import Mesh
from bench.peers.process import IPOPT, main
from bench.peers.statements import STATEMENTS


def solve(name: str, mesh: Mesh) -> float:
    problem = STATEMENTS[name]
    sizes = {"nx": [len(problem.initial)], "nu": [problem.controls]}
    ocp = yapss.Problem(name=name, nq=[int(not problem.least_time)], **sizes)

    def objective(arg: Any) -> None:
        arg.objective = arg.phase[0].final_time if problem.least_time else arg.phase[0].integral[0]

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        phase.dynamics[:] = problem.rates(list(phase.state), list(phase.control), yapss.math)
        if not problem.least_time:
            phase.integrand[0] = sum(u**2 for u in phase.control) / 2

    ocp.functions.objective, ocp.functions.continuous = objective, continuous
    bounds, fixed = ocp.bounds.phase[0], problem.fixed
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    durations = (0.1, 10.0) if problem.least_time else (problem.duration,) * 2
    bounds.final_time.lower, bounds.final_time.upper = durations
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = problem.initial
    bounds.final_state.lower[fixed] = bounds.final_state.upper[fixed] = problem.target[fixed]
    if limit := problem.control_limit:
        bounds.control.lower[:], bounds.control.upper[:] = -limit, limit
    guess = ocp.guess.phase[0]
    guess.time, guess.state = [0.0, problem.duration], problem.straight_line([0, 1])
    guess.control = np.zeros((problem.controls, 2))
    ocp.mesh.phase[0].collocation_points = [mesh.degree] * mesh.intervals
    ocp.mesh.phase[0].fraction = np.diff(mesh.nodes).tolist()
    ocp.spectral_method = mesh.variant
    ocp.derivatives.method, ocp.derivatives.order = "auto", "second"
    for option, value in IPOPT.items():
        setattr(ocp.ipopt_options, option, value)
    solution = ocp.solve()
    if solution.nlp_info.ipopt_status not in (0, 1):
        raise RuntimeError(solution.nlp_info.ipopt_status_message)
    return float(solution.objective)


if __name__ == "__main__":
    main(solve)
