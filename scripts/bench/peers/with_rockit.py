"""rockit's Legendre collocation. The variant is the order of its piecewise polynomial controls."""

from __future__ import annotations

import casadi as ca
import rockit
from rockit.sampling_method import FunctionGrid

from bench.peers.mesh import Mesh
from bench.peers.process import main, options
from bench.peers.statements import STATEMENTS

ORDERS = {"constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}


def solve(name: str, mesh: Mesh) -> float:
    problem = STATEMENTS[name]
    ocp = rockit.Ocp(
        T=rockit.FreeTime(problem.duration) if problem.least_time else problem.duration
    )
    x, u = (
        ocp.state(len(problem.initial)),
        ocp.control(problem.controls, order=ORDERS[mesh.variant]),
    )
    ocp.set_der(x, problem.function()(x, u))
    ocp.add_objective(ocp.T if problem.least_time else ocp.integral(ca.sumsqr(u) / 2))
    initial, target = ca.DM(problem.initial), ca.DM(problem.target)
    ocp.subject_to(ocp.at_t0(x) == initial)
    ocp.subject_to(ocp.at_tf(x[problem.fixed]) == target[problem.fixed])
    if problem.least_time:
        ocp.subject_to(0.1 <= (ocp.T <= 10))  # noqa: SIM300
    if limit := problem.control_limit:
        ocp.subject_to(-limit <= (u <= limit))
    ocp.set_initial(x, initial + (target - initial) * ocp.t / problem.duration)
    grid = FunctionGrid(lambda _: mesh.nodes)
    ocp.method(
        rockit.DirectCollocation(N=mesh.intervals, degree=mesh.degree, scheme="legendre", grid=grid)
    )
    ocp.solver("ipopt", options(mesh, bounded=problem.least_time))
    return float(ocp.solve().value(ocp.objective))


if __name__ == "__main__":
    main(solve)
