"""Leaves a saddle along its negative curvature."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dmoc_casadi.groups.tables import retracted
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solving.attempt import Attempt, Attempts
from dmoc_casadi.solving.guess import within_limits
from dmoc_casadi.transcription import Outcome
from dmoc_casadi.verification.second_order import Descent

_STRIDES = ((0.2, -1.0), (-0.2,), (0.03,), (1.0,))
"""In rounds. Each side of a saddle, and each length of stride, may lead to another minimum."""


def escape(attempts: Attempts, saddle: Attempt) -> Outcome | None:
    """A stationary point on the same mesh that costs less, if one is found."""
    with attempts.effort.timing("verify"):
        descent = saddle.examination.curvature.descent()
    noise = 1e-9 * saddle.examination.candidate.stake
    for strides in _STRIDES:
        best, least = None, saddle.outcome.cost
        for stride in strides:
            if attempts.effort.expired:
                return best
            start = _moved(saddle.outcome.trajectory, descent, stride)
            outcome = attempts.from_answer(within_limits(attempts.problem, start))
            if outcome.run.converged and outcome.cost < least - noise:
                best, least = outcome, outcome.cost
        if best:
            return best
    return None


def _moved(trajectory: Trajectory, descent: Descent, stride: float) -> Trajectory:
    g = retracted(trajectory.group, trajectory.configurations, stride * descent.configurations)
    return replace(
        trajectory,
        duration=trajectory.duration
        * float(np.exp(stride * descent.duration / trajectory.duration)),
        configurations=g,
        momenta=trajectory.momenta + stride * descent.momenta,
        increments=trajectory.increments + stride * descent.increments,
        controls=trajectory.controls + stride * descent.controls,
    )
