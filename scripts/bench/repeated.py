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
CALLBACKS = ("t_wall_nlp", "t_wall_callback")


def measure(file: Path, repeats: int) -> list[tuple[float, float, float]]:
    """For each repeat, the seconds of the call, of its set-up + solve, and of IPOPT's own work."""
    own: list[float] = []
    called_back: dict[object, float] = {}
    run_ipopt = Ipopt.solve

    def collecting(ipopt: Ipopt, arguments: Any, options: Any, *rest: Any, **named: Any) -> Any:
        nlpsol = ipopt.solver(options)
        answer, seconds = timed(run_ipopt, ipopt, arguments, options, *rest, **named)
        # CasADi's timers run on from one solve to the next.
        so_far = sum(spent for name, spent in nlpsol.stats().items() if name.startswith(CALLBACKS))
        own.append(seconds - (so_far - called_back.get(nlpsol, 0.0)))
        called_back[nlpsol] = so_far
        return answer

    solver, solves = dmoc.Solver(dmoc.load(file)), []
    with patch.object(Ipopt, "solve", collecting):
        for _ in range(1 + repeats):
            own.clear()
            solution, whole = timed(solver.solve)
            solves.append((whole, solution.seconds["setup"] + solution.seconds["solve"], sum(own)))
    return solves[1:]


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
