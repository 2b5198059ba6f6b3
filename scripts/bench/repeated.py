"""The share of a repeated solve that is spent outside IPOPT's linear algebra and bookkeeping."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dmoc_casadi as dmoc
from bench.caches import COLD, FILLING, WARM, compiling
from bench.harness import in_new_process, problem_file, row, table, timed, verdict
from bench.peers.cases import problem_in
from dmoc_casadi.nlp.ipopt import Ipopt

SHIPPED = ("ball_beam_1", "slew", "two_bodies", "underwater_vehicle")
REPEATS, SHARE = 3, 0.25


def solve_again(solver: dmoc.Solver) -> tuple[float, float, float]:
    """The seconds of the whole call, of its set-up + solve, and of IPOPT's own work."""
    own, run_ipopt = [], Ipopt.solve

    def collecting(ipopt: Ipopt, arguments: Any, options: Any, *rest: Any, **named: Any) -> Any:
        outputs, account = run_ipopt(ipopt, arguments, options, *rest, **named)
        stats = ipopt.solver(options).stats()
        in_python = stats.get("t_wall_callback_fun", 0.0)
        own.append(stats["t_wall_total"] - account.evaluation_seconds - in_python)
        return outputs, account

    with patch.object(Ipopt, "solve", collecting):
        solution, whole = timed(solver.solve)
    return whole, solution.seconds["setup"] + solution.seconds["solve"], sum(own)


def measure(file: Path, repeats: int) -> list[tuple[float, float, float]]:
    solver = dmoc.Solver(dmoc.load(file))
    solver.solve()
    return [solve_again(solver) for _ in range(repeats)]


def run() -> None:
    table(
        f"`Solver.solve` again from the same guess, best of {REPEATS}. "
        f"Target: under {SHARE:.0%} of set-up + solve outside IPOPT's own work.",
        *("Problem", "Kernels", "Set-up + solve (s)", "IPOPT's own (s)", "Outside"),
        *("Outside, with verifying", "Target"),
    )
    with tempfile.TemporaryDirectory() as folder:
        for file in (*map(problem_file, SHIPPED), problem_in(folder, "ur5")):
            with compiling(FILLING, folder):
                in_new_process(measure, file, 0)
            for kernels, policy in (("cold", COLD), ("warm", WARM)):
                with compiling(policy, folder):
                    whole, solving, own = min(in_new_process(measure, file, REPEATS)[0])
                outside = 1 - own / solving
                shares = f"{outside:.0%}", f"{1 - own / whole:.0%}"
                row(file.stem, kernels, solving, own, *shares, verdict(outside < SHARE))
