"""The problems of the comparison: our file for each, its optimum, and everyone's tuned mesh."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from bench.harness import problem_file
from bench.peers.mesh import Mesh
from bench.robots import LEAST_EFFORT, UR5, move


class Case(NamedTuple):
    optimum: float
    meshes: dict[str, Mesh]
    """The cheapest that were found to reach the tolerance."""
    large_kernels: bool = False
    tolerance: float = 1e-6

    def error(self, cost: float) -> float:
        return abs(cost / self.optimum - 1)


CASES = {
    "ball_beam_2": Case(
        10.062672953233,
        {
            "dmoc": Mesh(11, 5, variant="gauss10"),
            "opti": Mesh(5, 8, 1.5),
            "yapss": Mesh(5, 8, 1.5, variant="lg"),
            "maptor": Mesh(6, 8),
            "rockit": Mesh(32, 4, variant="quadratic"),
        },
    ),
    "cart_pole_1": Case(
        9.73601181363,
        {
            "dmoc": Mesh(11, 5, 3, variant="gauss10"),
            "opti": Mesh(5, 7, 4, 2),
            "yapss": Mesh(5, 8, 3, variant="lg"),
            "maptor": Mesh(8, 8, 3, 2),
            "rockit": Mesh(40, 4, 3, 2, "quadratic"),
        },
    ),
    "slew": Case(
        7.24125205745,
        {
            "dmoc": Mesh(1, 8, variant="gauss16"),
            "opti": Mesh(1, 8, expand=False),
            "yapss": Mesh(1, 8, variant="lg"),
            "maptor": Mesh(1, 8),
            "rockit": Mesh(4, 4, variant="cubic"),
        },
        large_kernels=True,
    ),
    "two_bodies": Case(
        1.41100017788,
        {
            "dmoc": Mesh(4, 7, variant="gauss14"),
            "opti": Mesh(3, 9, expand=False),
            "yapss": Mesh(2, 12, variant="lg"),
            "maptor": Mesh(2, 12, expand=False),
            "rockit": Mesh(18, 4, variant="quadratic", expand=False),
        },
        large_kernels=True,
    ),
    # The optimum is that of the linear tangent law, in closed form.
    "steering": Case(
        0.5545708783346,
        {
            "dmoc": Mesh(2, 4, variant="gauss8"),
            "opti": Mesh(1, 8),
            "yapss": Mesh(1, 8, variant="lg"),
            "maptor": Mesh(1, 8),
            "rockit": Mesh(3, 4, variant="cubic"),
        },
    ),
    # The optimum is the baseline's on 400 × 3; on 150 × 4 it differs by 1e-6.
    "ur5": Case(
        298.4113,
        {"dmoc": Mesh(40, 2, variant="gauss4"), "opti": Mesh(20, 3, expand=False)},
        large_kernels=True,
        tolerance=1e-4,
    ),
}


def problem_in(folder: str, name: str) -> Path:
    """Writes the continuous problem with no mesh, as JSON, which is also YAML."""
    file = Path(folder, f"{name}.yaml")
    file.write_text(json.dumps(_statement(name)), encoding="utf-8")
    return file


def _statement(name: str) -> dict[str, Any]:
    if name == "ur5":
        return move(*UR5) | LEAST_EFFORT
    if name == "steering":
        return {"extends": str(Path(__file__).resolve().with_name("steering.yaml"))}
    return {
        "extends": str(problem_file(name)),
        "cost": {"sum": None, "integral": "sumsq(u)/2"},
        "time": {"steps": None},
        "method": {"scheme": None},
    }
