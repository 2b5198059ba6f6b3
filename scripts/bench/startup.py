"""The commands that solve nothing, against importing CasADi."""

from __future__ import annotations

import subprocess
import sys

from bench.harness import ROOT, problem_file, row, table, timed, verdict

REPEATS = 10
IMPORT = ("-c", "import casadi")
COMMANDS = {
    "dmoc --help": (("-m", "dmoc_casadi", "--help"), 1.5),
    "dmoc check": (("-m", "dmoc_casadi", "check", str(problem_file("ball_beam_1"))), 3),
}


def seconds_of(arguments: tuple[str, ...]) -> float:
    command = [sys.executable, *arguments]
    return timed(subprocess.run, command, cwd=ROOT, capture_output=True, check=True)[1]


def run() -> None:
    table(
        f'Whole processes, best of {REPEATS}, taking turns with `python -c "import casadi"`.',
        *("Command", "Time (s)", "Import (s)", "Ratio", "At most", "Target"),
    )
    for name, (arguments, limit) in COMMANDS.items():
        pairs = [(seconds_of(arguments), seconds_of(IMPORT)) for _ in range(REPEATS)]
        ours, base = map(min, zip(*pairs, strict=True))
        row(name, ours, base, ours / base, limit, verdict(ours / base <= limit))
