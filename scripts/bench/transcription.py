"""The paper's cases, against the same NLP as one expanded graph with IPOPT's defaults."""

from __future__ import annotations

import casadi as ca

import dmoc_casadi as dmoc
from bench.expanded import expanded
from bench.harness import PAPER_CASES, in_new_process, problem_file, row, table, timed, verdict
from dmoc_casadi.methods.transcription.transcription import Transcription
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem import fixed_mesh
from dmoc_casadi.solution.scales import starting_scales
from dmoc_casadi.solver.guess.starts import first_guess

# The two sides take turns, and each gets about the same time to catch the machine undisturbed.
TURNS, OUR_REPEATS, REPEATS = 5, 12, 3
SPEED_UP, MEGABYTES = 10, 300


def ours(name: str) -> tuple[float, float]:
    """The cost and the best time. Each repeat loads the file anew, so nothing is reused."""
    solutions = [dmoc.solve(dmoc.load(problem_file(name))) for _ in range(OUR_REPEATS)]
    return solutions[0].cost, min(s.seconds["setup"] + s.seconds["solve"] for s in solutions)


def as_one_graph(name: str) -> tuple[float, float]:
    """The same rows, scaling and start, with every derivative left to CasADi."""
    problem = dmoc.load(problem_file(name))
    scheme, mesh = SCHEMES["rectangle"], fixed_mesh(problem.time)
    assert mesh is not None
    transcription, start = Transcription(problem, scheme, mesh), first_guess(problem, scheme, mesh)
    arguments = transcription.arguments(problem, start, starting_scales(problem, start))

    def set_up_and_solve() -> float:
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        found = ca.nlpsol("expanded", "ipopt", expanded(transcription.nlp), quiet)(**arguments)
        return float(found["f"]) / transcription.nlp.row_scale[-1]

    return min((timed(set_up_and_solve) for _ in range(REPEATS)), key=lambda run: run[1])


def run() -> None:
    table(
        f"Set-up + solve, the best repeat. Target: {SPEED_UP} times faster, in {MEGABYTES} MB.",
        *("Case", "Ours (s)", "Expanded (s)", "Ratio", "Our memory (MB)", "Target"),
    )
    for name in PAPER_CASES:
        turns = [[in_new_process(way, name) for way in (ours, as_one_graph)] for _ in range(TURNS)]
        (cost, seconds), (their_cost, their_seconds) = (
            min((run for run, _ in runs), key=lambda run: run[1])
            for runs in zip(*turns, strict=True)
        )
        memory = max(our_turn[1] for our_turn, _ in turns)
        ratio, same = their_seconds / seconds, abs(their_cost / cost - 1) < 1e-6
        met = verdict(same, ratio >= SPEED_UP, memory < MEGABYTES)
        row(name, seconds, their_seconds, ratio, round(memory), met)
