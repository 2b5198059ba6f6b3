"""Whether a method found DMOC's optimum, and how often it does from perturbed guesses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmoc_casadi.comparison.differences import Reference
from dmoc_casadi.comparison.methods import RK4, Runner
from dmoc_casadi.comparison.result import Robustness
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solving.guess import perturbed

_SAME_STATE = 1e-3
_STRENGTH = 0.5
"""The standard deviation of the first mode's amplitude, in natural sizes."""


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
