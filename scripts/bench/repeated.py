"""The share of a repeated solve that is spent outside IPOPT's linear algebra and bookkeeping."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import dmoc_casadi as dmoc
from bench.caches import COLD, FILLING, WARM, compiling
from bench.harness import in_new_process, problem_file, row, table, timed, verdict
from bench.peers.cases import problem_in
from dmoc_casadi.numerics.nlp.ipopt import Ipopt

SHIPPED = ("ball_beam_1", "slew", "two_bodies", "underwater_vehicle")
REPEATS, SHARE = 9, 0.25
CALLBACKS = ("t_wall_nlp", "t_wall_callback")


class Seconds(NamedTuple):
    solving: float
    """Set-up + solve, which holds the next two."""
    own: float
    evaluating: float
    verifying: float


def measure(file: Path, repeats: int) -> list[Seconds]:
    """Each solve has a duration of its own, so none can use what another found."""
    runs: list[tuple[float, float]] = []
    called_back: dict[object, float] = {}
    run_ipopt = Ipopt.solve

    def collecting(ipopt: Ipopt, arguments: Any, options: Any, *rest: Any, **named: Any) -> Any:
        nlpsol = ipopt.solver(options)
        answer, seconds = timed(run_ipopt, ipopt, arguments, options, *rest, **named)
        # CasADi's timers run on from one solve to the next.
        so_far = sum(spent for name, spent in nlpsol.stats().items() if name.startswith(CALLBACKS))
        evaluating, called_back[nlpsol] = so_far - called_back.get(nlpsol, 0.0), so_far
        runs.append((seconds - evaluating, evaluating))
        return answer

    solver, solves = dmoc.Solver(dmoc.load(file)), []
    with patch.object(Ipopt, "solve", collecting):
        for index in range(1 + repeats):
            runs.clear()
            seconds = solver.solve(
                duration=solver.problem.values.duration * (1 + index / 1e4)
            ).seconds
            own, evaluating = map(sum, zip(*runs, strict=True))
            solves.append(
                Seconds(seconds["setup"] + seconds["solve"], own, evaluating, seconds["verify"])
            )
    return solves[1:]


def run() -> None:
    table(
        f"`Solver.solve` again with another duration, best of {REPEATS}. "
        f"Target: under {SHARE:.0%} of set-up + solve outside IPOPT's own work.",
        *("Problem", "Kernels", "IPOPT's own (ms)", "Evaluating (ms)", "The rest (ms)"),
        *("Outside", "Verifying (ms)", "Target"),
    )
    with tempfile.TemporaryDirectory() as folder:
        for file in (*map(problem_file, SHIPPED), problem_in(folder, "ur5")):
            with compiling(FILLING, folder):
                in_new_process(measure, file, 0)
            for kernels, policy in (("cold", COLD), ("warm", WARM)):
                with compiling(policy, folder):
                    solving, own, evaluating, verifying = min(
                        in_new_process(measure, file, REPEATS)[0]
                    )
                parts, outside = (own, evaluating, solving - own - evaluating), 1 - own / solving
                cells = (*(1e3 * part for part in parts), f"{outside:.0%}", 1e3 * verifying)
                row(file.stem, kernels, *cells, verdict(outside < SHARE))
