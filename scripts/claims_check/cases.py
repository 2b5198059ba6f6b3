"""The numbered problems. Each depends on the seed and its own number alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .closed_form import UnitProblem, optimum
from .frames import Frame, draw_frame
from .idle_limits import KINDS, draw_limit
from .statement import stated
from .systems import ENDS, draw_unit_problem

DEFAULT_TOLERANCE = 1e-6


class Case(NamedTuple):
    """The data of a problem file, and its least cost."""

    mapping: dict[str, Any]
    optimum: float
    tolerance: float
    ingredients: str


def draw_case(seed: int, index: int) -> Case:
    rng = np.random.default_rng([seed, index])
    ends, features = str(rng.choice(ENDS)), int(rng.choice(3, p=[0.45, 0.4, 0.15]))
    far, odd_units = (rng.random(2) < [0.35, 0.5]).tolist()
    kinds = rng.choice(KINDS, rng.choice(4, p=[0.5, 0.25, 0.15, 0.1]), replace=False).tolist()
    tolerance = DEFAULT_TOLERANCE if rng.random() < 0.7 else float(f"1e-{rng.choice([4, 5, 7, 8])}")
    while True:
        problem = draw_unit_problem(rng, ends, features)
        frame = draw_frame(rng, len(problem.mass), far, odd_units)
        problem = frame.rounded(problem)
        best = optimum(problem)
        # A relative error means little in a cost whose terms cancel, or that is all but zero.
        if abs(best.cost) > max(0.3 * best.gross, 0.01):
            break
    ingredients = _ingredients(problem, frame, ends, kinds, tolerance)
    mapping = {"title": f"Problem {index} of seed {seed}", "description": ingredients}
    mapping |= stated(problem, frame)
    extras: dict[str, Any] = {}
    if kinds:
        extras["constraints"] = {"path": [draw_limit(rng, kind, best, frame) for kind in kinds]}
    if tolerance != DEFAULT_TOLERANCE:
        extras["method"] = {"tolerance": tolerance}
    return Case(mapping | extras, frame.cost * best.cost, tolerance, ingredients)


def _ingredients(
    problem: UnitProblem, frame: Frame, ends: str, limits: list[str], tolerance: float
) -> str:
    n, count = problem.actuation.shape
    words = [f"{f'R{n}' if frame.joined else f'{n} × R'}, {count} actuated", f"ends {ends}"]
    terms = {"springs": problem.stiffness, "damping": problem.damping, "tracking": problem.tracking}
    words += [name for name, factors in terms.items() if factors.any()]
    if weight := np.nan_to_num(problem.final, posinf=0).max():
        words.append(f"weight {weight:.0e}")
    words += map(str, problem.features)
    if frame.origin.any():
        words.append(f"origin {abs(frame.origin).max() / frame.length:.0e}")
    units = {name: getattr(frame, name) for name in ("length", "time", "mass", "cost")}
    words += [f"{name} {unit:.0e}" for name, unit in units.items() if unit != 1]
    words += [f"idle {kind}" for kind in limits]
    return "; ".join(words + [f"tolerance {tolerance:.0e}"] * (tolerance != DEFAULT_TOLERANCE))
