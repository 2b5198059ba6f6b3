"""What to try when IPOPT does not converge from the guess."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dmoc_casadi.schemes import GAUSS_SCHEMES
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solving.attempt import Attempts, nearer
from dmoc_casadi.solving.guess import first_guess, perturbed, resampled
from dmoc_casadi.solving.options import CAREFUL, first_options, patient_options
from dmoc_casadi.transcription import Outcome

_ASKEW = 0.02


def with_remedies(attempts: Attempts, start: Trajectory) -> Outcome:
    """An outcome on the mesh of ``start``."""
    outcome = attempts.run(start, first_options(attempts.problem))
    remedies = _remedies(attempts, start)
    while not attempts.is_final(outcome) and (another := next(remedies, None)):
        outcome = nearer(outcome, another)
    return outcome


def _remedies(attempts: Attempts, start: Trajectory) -> Iterator[Outcome]:
    problem, random = attempts.problem, np.random.default_rng(attempts.problem.method.seed)
    # On a symmetric problem the iterates from a symmetric guess stay symmetric, and can stall.
    askew = perturbed(problem, start, random, _ASKEW)
    yield from _longer(attempts, start)
    yield attempts.run(askew, patient_options(problem))
    yield attempts.run(start, CAREFUL)
    yield from _on_another_mesh(attempts, start)


def _longer(attempts: Attempts, start: Trajectory) -> Iterator[Outcome]:
    """With too little time the limits cannot be met, and IPOPT may not find its way out."""
    problem, duration = attempts.problem, start.duration
    for _ in range(3):
        if duration >= problem.values.duration_bounds[1]:
            return
        duration = min(3 * duration, problem.values.duration_bounds[1])
        slower = first_guess(problem, start.scheme, start.mesh, duration)
        yield attempts.run(slower, patient_options(problem))


def _on_another_mesh(attempts: Attempts, start: Trajectory) -> Iterator[Outcome]:
    """Short steps of low degree are nearly linear, and leave the iterates less room to stray."""
    problem = attempts.problem
    steps = int(np.clip(len(start.controls) * 1.5, 60, 200))
    plain = resampled(problem, start, GAUSS_SCHEMES[0], np.linspace(0, 1, steps + 1))
    found = attempts.from_guess(plain)
    if found.run.converged:
        yield attempts.from_answer(resampled(problem, found.trajectory, start.scheme, start.mesh))
