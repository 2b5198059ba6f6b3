"""Whole ``dmoc solve`` processes on the arms of the example-robot-data package."""

from __future__ import annotations

import tempfile
from importlib.metadata import files
from pathlib import Path
from typing import Any

import yaml

from bench.gallery import MEGABYTES, solve
from bench.harness import in_new_process, row, table, verdict

UR5 = ("ur5_robot.urdf", [0, -1.57, 1.57, -1.57, -1.57, 0], [1.5, -1, 0.8, -1, -1, 1])
PANDA = (
    "panda.urdf",
    [0, -0.785, 0, -2.356, 0, 1.571, 0.785, 0.01],
    [1.2, 0.3, -0.4, -1.6, 0.5, 2, 0, 0.03],
)
LEAST_EFFORT = {"time": {"duration": 1.5}, "cost": {"integral": "sumsq(tau)/2"}}
# A little effort in the cost settles the joints that do not decide the duration.
LEAST_TIME = {
    "time": {"duration": {"min": 0.1, "max": 3}},
    "cost": {"final": "t_f", "integral": "1e-6*sumsq(tau)"},
    "method": {"tolerance": 1e-4, "time_limit": 60},
}
MOVES = {
    "UR5, least effort": (UR5, LEAST_EFFORT, 10),
    "Panda, least effort": (PANDA, LEAST_EFFORT, 30),
    "UR5, least time": (UR5, LEAST_TIME, None),
}


def move(urdf: str, start: list[float], end: list[float]) -> dict[str, Any]:
    path = next(file for file in files("example-robot-data") or () if file.name == urdf)
    return {
        "robot": {"urdf": str(path.locate())},
        "initial": {"q": start, "at_rest": True},
        "final": {"q": end, "at_rest": True},
        "method": {"tolerance": 1e-4},
    }


def run() -> None:
    table(
        "Rest to rest within the limits, to 1e-4: the whole process, report included. "
        f"Target for least effort: 10 s for the UR5, 30 s for the Panda, and {MEGABYTES} MB.",
        *("Move", "Status", "Mesh", "Iterations", "Setup (s)", "Solve (s)", "Verify (s)"),
        *("Time (s)", "Memory (MB)", "Target"),
    )
    for name, (arm, aim, limit) in MOVES.items():
        with tempfile.TemporaryDirectory() as folder:
            problem = Path(folder, "move.yaml")
            problem.write_text(yaml.safe_dump(move(*arm) | aim), encoding="utf-8")
            result, seconds, memory = in_new_process(solve, problem)[0]
        status, mesh = result["status"], f"{result['steps']} × {result['scheme']}"
        parts = (result["seconds"][part] for part in ("setup", "solve", "verify"))
        met = limit and verdict(status == "verified", seconds < limit, memory < MEGABYTES)
        row(name, status, mesh, result["iterations"], *parts, seconds, round(memory), met or "none")
