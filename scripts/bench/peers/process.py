"""What every optimiser's script shares: its arguments, its clock and its output."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable

import casadi as ca

from bench.peers.mesh import Mesh

IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-7, "max_iter": 300, "mumps_pivot_order": 0}


def options(mesh: Mesh, bounded: bool) -> dict[str, object]:
    return {
        "expand": mesh.expand,
        "detect_simple_bounds": bounded,
        "print_time": False,
        "ipopt": IPOPT,
    }


def main(solve: Callable[[str, Mesh], float], uncounted: Callable[[], float] = float) -> None:
    """The clock runs from stating the problem to its cost, with IPOPT's library loaded before."""
    name, mesh = sys.argv[1], Mesh(*json.loads(sys.argv[2]))
    ca.load_nlpsol("ipopt")
    started = time.perf_counter()
    cost = solve(name, mesh)
    print(json.dumps({"cost": cost, "seconds": time.perf_counter() - started - uncounted()}))
