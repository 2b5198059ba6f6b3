"""Holds each method's finish against DMOC's solution: from one guess, and from many."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dmoc_casadi.methods.indirect_shooting.shooting import amplification
from dmoc_casadi.problem import Problem, has_free_impulse
from dmoc_casadi.solution import Solution, Trajectory
from dmoc_casadi.solver.comparison.result import MethodResult, Robustness
from dmoc_casadi.solver.comparison.runner import RK4, Reference, Runner
from dmoc_casadi.solver.guess.starts import perturbed

_SAME_COST = 1e-7
_SAME_STATE = 1e-3
_STRENGTH = 0.5
"""The standard deviation of the first mode's amplitude, in natural sizes."""


def dmoc_row(solution: Solution) -> MethodResult:
    verified, history = solution.status == "verified", solution.arrays.get("solver.history")
    itself = 0.0 if verified else None
    return MethodResult(
        verified,
        solution.cost,
        _cost_measure(solution.problem, "dmoc"),
        solution.iterations,
        sum(solution.seconds.values()),
        max_state_difference=itself,
        max_control_difference=itself,
        max_multiplier_difference=itself,
        verification=solution.verification,
        note="" if verified else " ".join(solution.notes[:1]),
        arrays=solution.arrays,
        history=None if history is None else history[:, 1:].max(axis=1),
    )


def shooting_row(runner: Runner, reference: Reference | None, method: str) -> MethodResult:
    finish = runner.run(method, runner.guess)
    row = replace(finish.row, cost_measure=_cost_measure(runner.problem, method))
    same = None
    if reference and finish.answer:
        trajectory, multipliers = finish.answer
        same = is_same_optimum(runner, reference, method, trajectory)
        row = replace(
            row,
            max_state_difference=reference.state_difference(trajectory),
            max_control_difference=reference.control_difference(trajectory),
            max_multiplier_difference=reference.multiplier_difference(multipliers),
            same_optimum=same,
        )
    sentences = [row.note]
    if reference and same is False:
        sentences.append(_elsewhere(method, row, reference))
    if method == RK4 and row.converged:
        sentences += _other_discretisation(runner.problem)
    elif row.amplification is not None and (row.segments == 1 or not row.converged):
        sentences += _conditioning(runner.problem, row, reference)
    return replace(row, note=" ".join(filter(None, sentences)))


def _cost_measure(problem: Problem, method: str) -> str:
    cost, by_rk4 = problem.cost, method == RK4
    terms = (
        (cost.sum, "integral / h" if by_rk4 else "sum"),
        (cost.integral, "integral"),
        (cost.final, "final"),
    )
    return " + ".join(label for formula, label in terms if formula is not None) or "none"


def _elsewhere(method: str, row: MethodResult, reference: Reference) -> str:
    if method == RK4:
        return "This seems to be another optimum: started from it, DMOC does not reach its own."
    assert row.cost is not None
    excess = row.cost - reference.cost
    if math.isclose(excess, 0, abs_tol=_SAME_COST * reference.scales.cost):
        return "This is another stationary point, with the same cost as DMOC's."
    side = "higher" if excess > 0 else "lower"
    return f"This is another stationary point: its cost is {side} than DMOC's by {abs(excess):.4g}."


def _other_discretisation(problem: Problem) -> Iterator[str]:
    yield (
        "RK4 is another discretisation, so it need not meet DMOC's discrete conditions: its "
        "residuals and differences show the gap between the two."
    )
    if problem.cost.sum is not None:
        yield "cost.sum is counted as its integral divided by the step h."
    if has_free_impulse(problem.cost):
        yield "That charges for the last control too, which DMOC has as a free impulse."


def _conditioning(
    problem: Problem, row: MethodResult, reference: Reference | None
) -> Iterator[str]:
    span = "the horizon" if row.segments == 1 else "a segment"
    along = "the guess" if row.arrays is None else "this answer"
    yield f"Along {along}, an error grows by {row.amplification:.1f} digits over {span}."
    if reference and row.segments == 1 and not row.same_optimum:
        # The row stands without this figure, should the recursion fail along DMOC's answer too.
        with suppress(Exception):
            answer = reference.trajectory, reference.multipliers
            digits = amplification(problem, *answer, reference.scales)
            if math.isfinite(digits):
                yield f"Along DMOC's answer it grows by {digits:.1f}."
    yield "A double holds 16 digits."


def is_same_optimum(runner: Runner, reference: Reference, method: str, found: Trajectory) -> bool:
    """RK4 solves another discrete problem, so its answer counts if it leads DMOC back."""
    if reference.state_difference(found) < _SAME_STATE:
        return True
    onward = runner.run("dmoc", found).answer if method == RK4 else None
    return onward is not None and reference.state_difference(onward[0]) < _SAME_STATE


def robustness(
    runner: Runner, reference: Reference | None, methods: Sequence[str], trials: int, seed: int
) -> Robustness:
    """In each trial every method starts from the same perturbed guess."""
    random = np.random.default_rng(seed)
    converged, same = dict.fromkeys(methods, 0), dict.fromkeys(methods, 0)
    for _ in range(trials):
        start = perturbed(runner.problem, runner.guess, random, _STRENGTH)
        for method in methods:
            if answer := runner.run(method, start).answer:
                converged[method] += 1
                if reference and is_same_optimum(runner, reference, method, answer[0]):
                    same[method] += 1
    return Robustness(trials, seed, converged, same)
