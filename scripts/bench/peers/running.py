"""Runs the optimisers' scripts, each in a process and an environment of its own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from bench.harness import ROOT, timed
from bench.peers.mesh import Mesh

NAMES = {"opti": "CasADi by hand", "yapss": "YAPSS", "maptor": "MAPTOR", "rockit": "rockit"}
PYTHON = ROOT / ".venv-peers" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
REPEATS, ENOUGH_SECONDS, PATIENCE_SECONDS = 7, 8, 120

Name = TypeVar("Name")


class Timing(NamedTuple):
    cost: float
    solving: float
    whole: float


class NoResult(Exception):
    """Its message is short enough for a table."""


def on_mesh(optimiser: str, file: Path, mesh: Mesh) -> Timing:
    """The peers know a problem by its name; only the UR5's baseline reads the file."""
    python = Path(sys.executable) if optimiser == "dmoc" else PYTHON
    if not python.exists():
        raise NoResult("not installed: run `make bench`")
    script = "opti_arm" if (optimiser, file.stem) == ("opti", "ur5") else optimiser
    problem = str(file) if script in ("dmoc", "opti_arm") else file.stem
    try:
        process, whole = timed(
            subprocess.run,
            [python, "-m", f"bench.peers.with_{script}", problem, json.dumps(mesh)],
            cwd=ROOT,
            env={**os.environ, "PYTHONPATH": str(ROOT / "scripts")},
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired as error:
        raise NoResult(f"no answer in {PATIENCE_SECONDS} s") from error
    if process.returncode:
        last = process.stderr.strip().rpartition("\n")[2].replace("|", " ")
        raise NoResult(f"fails: {last[:100] or process.returncode}")
    answer = json.loads(process.stdout.splitlines()[-1])
    return Timing(answer["cost"], answer["seconds"], whole)


def in_turns(
    ways: Mapping[Name, Callable[[], Timing]], repeats: int = REPEATS
) -> dict[Name, Timing | NoResult]:
    """The least of each time. The ways take turns, so that a slow spell of the machine falls on
    all alike. Long runs vary less, and are repeated less."""
    runs: dict[Name, list[Timing]] = {name: [] for name in ways}
    failures: dict[Name, NoResult] = {}
    for _ in range(repeats):
        for name, way in ways.items():
            if name not in failures and sum(run.whole for run in runs[name]) < ENOUGH_SECONDS:
                try:
                    runs[name].append(way())
                except NoResult as reason:
                    failures[name] = reason
    return {name: failures.get(name) or _least(runs[name]) for name in ways}


def _least(runs: list[Timing]) -> Timing:
    return Timing(runs[0].cost, min(run.solving for run in runs), min(run.whole for run in runs))
