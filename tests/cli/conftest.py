import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from dmoc_casadi.cli import main

ROOT = Path(__file__).parents[2]

# A unit mass moved 1 m in 1 s, from rest to rest: u = 6 - 12 t, and the cost is 6 m^2.
MASS = """\
title: Mass θ [bold]
parameters: {m: 1}
coordinates: {x: R}
controls: [u]
lagrangian: m*x_dot^2/2
forces: {x: u}
time: {duration: 1, steps: 4}
initial: {x: 0, at_rest: true}
final: {x: 1, at_rest: true}
cost: {integral: u^2/2}
method: {scheme: gauss6}
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mass.yaml").write_text(MASS, encoding="utf-8")


@pytest.fixture
def dmoc(capfd):
    """Runs the command in this process."""
    return lambda *arguments: Outcome(main(arguments), *capfd.readouterr())


@pytest.fixture
def python():
    """Starts Python, with the package on its path."""

    def start(*arguments, stdout=subprocess.PIPE, **variables):
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            env={**os.environ, "PYTHONPATH": str(ROOT), **variables},
            stdout=stdout,
            stderr=subprocess.PIPE,
        )

    return start
