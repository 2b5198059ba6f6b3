"""Draws well-conditioned unit problems."""

from __future__ import annotations

import numpy as np

from .closed_form import UnitProblem
from .features import draw_feature

ENDS = ("fixed", "partly free", "soft", "stiff", "standing", "standing, running target")


def draw_unit_problem(rng: np.random.Generator, ends: str, features: int) -> UnitProblem:
    """With ``standing`` ends it starts at rest and ends free, so the default guess stays put."""
    n = int(rng.integers(1, 4))
    controls = n if rng.random() < 0.6 else max(1, n - 1)
    while True:
        start, target, reference = rng.uniform(-1, 1, (3, 2 * n))
        if ends.startswith("standing") or rng.random() < 0.4:
            start[n:] = target[n:] = 0
        reference[n:] = 0
        tracked = ends.endswith("running target") or rng.random() < 0.3
        tracking = 10 ** rng.uniform(0, 2, 2 * n) * np.repeat([1, 0.05 * rng.integers(2)], n)
        problem = UnitProblem(
            mass=_definite(rng, n, 0.5, 2),
            damping=_definite(rng, n, 0.1, 1.5) * (rng.random() < 0.4),
            stiffness=_definite(rng, n, 1, 30) * (controls < n or rng.random() < 0.5),
            actuation=np.eye(n, controls) + rng.uniform(-0.5, 0.5, (n, controls)) * rng.integers(2),
            effort=rng.uniform(0.5, 2, controls),
            tracking=tracking * tracked,
            reference=reference,
            start=start,
            final=_final_weights(rng, ends, n),
            target=target,
            features=tuple(draw_feature(rng, n) for _ in range(features)),
        )
        # Both bound the digits that the closed form loses.
        growth = np.linalg.eigvals(problem.hamiltonian()).real.max()
        if growth < 4 and np.linalg.cond(problem.gramian()) < 1e4:
            return problem


def _definite(rng: np.random.Generator, n: int, least: float, most: float) -> np.ndarray:
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.7 else np.eye(n)
    matrix = axes * rng.uniform(least, most, n) @ axes.T
    return (matrix + matrix.T) / 2


def _final_weights(rng: np.random.Generator, ends: str, n: int) -> np.ndarray:
    some = rng.random(2 * n) < 0.6
    some[rng.integers(n)] = True
    soft, stiff = 10 ** rng.uniform(0, 3, 2 * n), 10 ** rng.uniform(4, 8, 2 * n)
    if ends == "partly free":
        some[n + rng.integers(n)] = False
    weights = {
        "fixed": np.full(2 * n, np.inf),
        "partly free": np.where(some, np.inf, 0),
        "soft": np.where(some, soft, rng.choice([0, np.inf], 2 * n)),
        "stiff": np.where(some, stiff, rng.choice([0, np.inf], 2 * n)),
        "standing": some * (stiff if rng.random() < 0.3 else soft),
        "standing, running target": np.zeros(2 * n),
    }
    return weights[ends]
