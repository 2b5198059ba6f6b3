"""Verifying to first and second order, against the set-up and solve that it checks."""

from __future__ import annotations

from dataclasses import replace

import dmoc_casadi as dmoc
from bench.harness import PAPER_CASES, in_new_process, problem_file, row, table, timed, verdict

ON_GROUPS = ("slew", "two_bodies", "underwater_vehicle", "half_turn", "telescope", "pendulum_3d")
REPEATS = 3


def measure(name: str) -> tuple[int, float, float, str | None]:
    """The steps, the best seconds to set up and solve and to verify, and the verdict."""
    solving, verifying = [], []
    for _ in range(REPEATS):
        solution = dmoc.solve(dmoc.load(problem_file(name)))
        solving.append(solution.seconds["setup"] + solution.seconds["solve"])
        # A problem that is read again has none of its derivatives yet.
        fresh = replace(solution, problem=dmoc.load(problem_file(name)))
        verification, seconds = timed(dmoc.verify, fresh)
        verifying.append(seconds)
    return solution.steps, min(solving), min(verifying), verification.second_order


def run() -> None:
    table(
        f"Best of {REPEATS}, on a freshly loaded problem. Target: no longer than set-up + solve.",
        *("Problem", "Steps", "Set-up + solve (s)", "Verify (s)", "Verdict", "Target"),
    )
    for name in (*PAPER_CASES, *ON_GROUPS):
        steps, solving, verifying, found = in_new_process(measure, name)[0]
        row(name, steps, solving, verifying, found, verdict(verifying <= solving))
