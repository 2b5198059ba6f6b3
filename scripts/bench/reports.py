"""What a report adds to a solve, and how large it gets."""

from __future__ import annotations

import dmoc_casadi as dmoc
from bench.harness import PAPER_CASES, in_new_process, problem_file, row, table, timed, verdict

REPEATS = 3
SECONDS, MEGABYTES = 2, 3
FINE_MESH = 100_000


def page_size(solution: dmoc.Solution) -> int:
    from dmoc_casadi.report import solution_report  # the imports are part of what a report adds

    return len(solution_report(solution).encode())


def measure(name: str, steps: int) -> tuple[float, float]:
    """The seconds and megabytes of a process's first report."""
    solution = dmoc.solve(dmoc.load(problem_file(name), {"time.steps": steps}))
    size, seconds = timed(page_size, solution)
    return seconds, size / 1e6


def run() -> None:
    table(
        f"A report with its imports, best of {REPEATS}. Target: {SECONDS} s and {MEGABYTES} MB.",
        *("Case", "Steps", "Time (s)", "Size (MB)", "Target"),
    )
    for name, steps in (*((name, 1000) for name in PAPER_CASES), (PAPER_CASES[0], FINE_MESH)):
        seconds, size = min(in_new_process(measure, name, steps)[0] for _ in range(REPEATS))
        row(name, f"{steps:,}", seconds, size, verdict(seconds < SECONDS, size < MEGABYTES))
