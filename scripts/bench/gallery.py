"""Whole ``dmoc solve`` processes on the problems whose mesh the solver chooses."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from bench.harness import ROOT, in_new_process, problem_file, row, table, timed, verdict

PUBLISHED = (
    "bryson_denham",
    "singular_arc",
    "half_turn",
    "swing_up",
    "orbit_raising",
    "free_flyer",
)
LARGER = ("telescope", "pendulum_3d", "quadrotor_load")
PUBLISHED_SECONDS, LARGER_SECONDS, MEGABYTES = 5, 30, 2000


def solve(name: str | Path, *flags: str) -> tuple[dict[str, Any], float, float]:
    """The command's result, its seconds, and the peak memory in MB of this process's only child."""
    path = name if isinstance(name, Path) else problem_file(name)
    with tempfile.TemporaryDirectory() as out:
        arguments = ["solve", str(path), "--out", out, "--json", *flags]
        command = [sys.executable, "-m", "dmoc_casadi", *arguments]
        process, seconds = timed(subprocess.run, command, cwd=ROOT, capture_output=True, text=True)
    if not process.stdout:
        raise RuntimeError(f"dmoc solve gave no result for {name}: {process.stderr}")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return (
        json.loads(process.stdout),
        seconds,
        peak / (2**20 if sys.platform == "darwin" else 2**10),
    )


def run() -> None:
    table(
        f"The whole process, report included. Target: {PUBLISHED_SECONDS} s for a published "
        f"problem, {LARGER_SECONDS} s for the last {len(LARGER)}, and {MEGABYTES} MB.",
        *("Problem", "Cost", "Mesh", "Iterations", "Time (s)", "Memory (MB)", "Target"),
    )
    for names, limit in ((PUBLISHED, PUBLISHED_SECONDS), (LARGER, LARGER_SECONDS)):
        for name in names:
            result, seconds, memory = in_new_process(solve, name)[0]
            cost, mesh = f"{result['cost']:.7g}", f"{result['steps']} × {result['scheme']}"
            met = verdict(result["status"] == "verified", seconds < limit, memory < MEGABYTES)
            row(name, cost, mesh, result["iterations"], seconds, round(memory), met)
