"""A sweep of paper-size runs, against a bare loop. DMOC_BENCHMARK_RUNS sets how many."""

from __future__ import annotations

import json
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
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


def sweep(jobs: int) -> tuple[float, list[float]]:
    """The seconds from reading the file to the summary, and the memory early on and at the end."""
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
        *("How", "Seconds", "Runs a second", "Ratio to the row above"),
        *("All processes after a fifth (MB)", "At the end (MB)", "Target"),
    )
    with ThreadPoolExecutor(2) as pair:
        together = max(seconds for seconds, _ in pair.map(in_new_process, [bare_loop] * 2))
    before = in_new_process(bare_loop)[0]
    row("two bare loops at once", together, 2 * RUNS / together, "", "", "", "")
    row("bare loop", before, RUNS / before, "", "", "", "")
    for jobs, how, target in ((1, "one worker", SHARE_OF_RATE), (2, "two workers", SPEED_UP)):
        seconds, memory = in_new_process(sweep, jobs)[0]
        early, late, ratio = memory[0], memory[-1], before / seconds
        met = verdict(ratio >= target, late <= GROWTH * early)
        row(how, seconds, RUNS / seconds, ratio, round(early), round(late), met)
        before = seconds
