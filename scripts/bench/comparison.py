"""Whole comparisons: all four methods and the drift."""

from __future__ import annotations

import dmoc_casadi as dmoc
from bench.harness import PAPER_CASES, in_new_process, problem_file, row, table, timed, verdict

SECONDS, MEGABYTES = 10, 1000


def compared(name: str) -> tuple[float, list[str], bool]:
    """The whole time, each method's time, and whether indirect shooting agrees with DMOC."""
    comparison, seconds = timed(lambda: dmoc.compare(dmoc.load(problem_file(name))))
    methods = comparison.methods
    times = [f"{m.seconds:.2f}{'' if m.converged else ' (fails)'}" for m in methods.values()]
    return seconds, times, bool(methods["indirect_multiple_shooting"].same_optimum)


def run() -> None:
    table(
        f"In a new process, without the report. Target: {SECONDS} s, {MEGABYTES} MB.",
        *("Case", "DMOC (s)", "Indirect multiple (s)", "Indirect single (s)", "Direct RK4 (s)"),
        *("All (s)", "Memory (MB)", "Target"),
    )
    for name in (*PAPER_CASES, "two_bodies"):
        (seconds, times, agrees), memory = in_new_process(compared, name)
        met = verdict(agrees, seconds < SECONDS, memory < MEGABYTES)
        row(name, *times, seconds, round(memory), met)
