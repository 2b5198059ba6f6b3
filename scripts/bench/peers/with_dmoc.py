"""This package on a given mesh, on the peers' clock. The variant is the scheme.

Reading the file counts as set-up. Verifying, which no peer does, is taken off the time.
"""

from __future__ import annotations

from bench.peers.mesh import Mesh
from bench.peers.process import main
from dmoc_casadi.api.solving import Solver
from dmoc_casadi.files import load

_verifying: list[float] = []


def solve(file: str, mesh: Mesh) -> float:
    problem = load(file, {"method.scheme": mesh.variant, "time.nodes": mesh.nodes})
    solution = Solver(problem).solve()
    _verifying.append(solution.seconds["verify"])
    return solution.cost


if __name__ == "__main__":
    main(solve, uncounted=_verifying.pop)
