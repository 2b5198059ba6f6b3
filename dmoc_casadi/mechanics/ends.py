"""The state that an end describes."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.mechanics.sites import tangent_items, wound_target
from dmoc_casadi.problem import Problem


def end_state(problem: Problem, side: str, otherwise: Point) -> Point:
    """One point with what the end fixes, and the items of ``otherwise`` where it is free."""
    group, masks, end = (
        problem.model.group,
        getattr(problem.model, side),
        getattr(problem.values, side),
    )
    target = wound_target(group, end.configuration, otherwise.g[0])
    point = otherwise._replace(
        g=np.where(masks.configuration[tangent_items(group)], target, otherwise.g),
        v=np.where(masks.velocity, end.rate, otherwise.v),
    )
    if masks.momentum.any():
        return point._replace(
            v=dynamics_of(problem.model).velocities(point, end.rate, masks.momentum)
        )
    return point
