"""A sweep of paper-size runs, against a bare loop. DMOC_BENCHMARK_RUNS sets how many."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import psutil

import dmoc_casadi as dmoc
from bench.harness import in_new_process, problem_file, row, table, timed, verdict
from dmoc_casadi.batch.record import BatchProgress

RUNS = int(os.environ.get("DMOC_BENCHMARK_RUNS", 1000))
PROBLEM, MASSES = problem_file("ball_beam_1"), np.linspace(0.25, 1, RUNS).tolist()
SHARE_OF_RATE, SPEED_UP, GROWTH = 0.8, 1.7, 1.1


def bare_loop() -> float:
    """The seconds of the solves alone, on a solver that is already set up."""
    solver = dmoc.Solver(dmoc.load(PROBLEM))
    return sum(timed(solver.solve, parameters={"m_b": mass})[1] for mass in MASSES)


def sweep(jobs: int, one_core: bool = False) -> tuple[float, list[float]]:
    """The seconds from reading the file to the summary, and the memory early on and at the end."""
    if one_core:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    memory = []

    def watch(progress: BatchProgress) -> None:
        if progress.done in (max(RUNS // 5, 1), RUNS):
            family = [parent := psutil.Process(), *parent.children(recursive=True)]
            memory.append(sum(process.memory_info().rss for process in family) / 2**20)

    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "sweep.yaml"), Path(folder, "out")
        entry = {"problem": str(PROBLEM), "sweep": {"parameters.m_b": MASSES}}
        file.write_text(json.dumps({"runs": [entry]}))
        result, seconds = timed(dmoc.run_batch, file, out, jobs=jobs, report=False, progress=watch)
    if not result.passed:
        raise dmoc.DmocError("a run of the sweep is not verified")
    return seconds, memory


def run() -> None:
    table(
        f"{RUNS:,} runs without reports. Target: {SHARE_OF_RATE:.0%} of a bare loop's rate on one "
        f"worker, {SPEED_UP} times that on two, and memory within {GROWTH - 1:.0%}.",
        *("How", "Seconds", "Runs a second", "Ratio"),
        *("All processes after a fifth (MB)", "At the end (MB)", "Target"),
    )
    bare = in_new_process(bare_loop)[0]
    row("bare loop", bare, RUNS / bare, "", "", "", "")
    # On a virtual machine, a second core that wakes now and then can slow the first by a third.
    if hasattr(os, "sched_setaffinity"):
        measure("one worker, all on one core", bare, SHARE_OF_RATE, 1, True)
    one = measure("one worker", bare, SHARE_OF_RATE, 1)
    measure("two workers", one, SPEED_UP, 2)


def measure(how: str, against: float, target: float, jobs: int, one_core: bool = False) -> float:
    seconds, (early, *_, late) = in_new_process(sweep, jobs, one_core)[0]
    ratio = against / seconds
    met = verdict(ratio >= target, late <= GROWTH * early)
    row(how, seconds, RUNS / seconds, ratio, round(early), round(late), met)
    return seconds
