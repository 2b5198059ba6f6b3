"""Whole ``dmoc solve --search`` processes on the paper's cart-pole, and on variants of it."""

from __future__ import annotations

from bench.gallery import solve
from bench.harness import in_new_process, row, table, verdict

SECONDS = 60
# A problem, its changes, and the cost to beat; where none is known, that of the plain solve.
CASES = (
    ("cart_pole_1", (), 1.010708),
    ("cart_pole_2", (), 1.187937),
    ("cart_pole_1", ("parameters.m_b=0.3", "parameters.l=0.25", "initial.theta=100 deg"), None),
    ("cart_pole_1", ("parameters.m_c=1.5", "parameters.l=0.07", "initial.theta=30 deg"), None),
)


def run() -> None:
    table(
        f"The search: the whole process, report included. Target: that cost, in {SECONDS} s.",
        *("Problem", "Plain cost", "Best found", "Cost to beat", "Time (s)", "Target"),
    )
    for name, changes, target in CASES:
        flags = [f"--set={change}" for change in changes]
        plain = in_new_process(solve, name, *flags)[0][0]["cost"]
        result, seconds, _ = in_new_process(solve, name, *flags, "--search")[0]
        goal = target or plain
        met = verdict(result["status"] == "verified", result["cost"] < goal, seconds < SECONDS)
        costs = (f"{cost:.7g}" for cost in (plain, result["cost"], goal))
        row(", ".join((name, *changes)), *costs, seconds, met)
