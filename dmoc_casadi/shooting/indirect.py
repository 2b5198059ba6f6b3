"""Indirect multiple shooting, and single shooting as its case of one segment."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.mechanics.sites import depends_on
from dmoc_casadi.problem import Problem
from dmoc_casadi.shooting.boundary import Boundary
from dmoc_casadi.shooting.newton import GapCloser, Iterate, StalledError
from dmoc_casadi.shooting.recursion import recursion_of
from dmoc_casadi.shooting.sweep import Linearisation, Segments
from dmoc_casadi.shooting.unknowns import Unknowns
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales

_TOLERANCE = 1e-9
"""Of a Newton correction that is still applied, so what remains is about its square."""
_ITERATIONS = 40
_FEWEST_SEGMENTS = 20
_FIRST_SMOOTHING, _LAST_SMOOTHING = 1.0, 1e-6


@dataclass(frozen=True, eq=False)
class Shot:
    """How shooting went. Only a shot that converged has an `answer`."""

    answer: tuple[Trajectory, Multipliers] | None
    failure: str
    segments: int
    amplification: float
    """The decimal logarithm of the most that one segment magnifies a scaled error in its start,
    along the answer, or else along the guess."""
    history: tuple[float, ...]
    """The scaled length of each Newton correction."""


def obstacle(problem: Problem) -> str | None:
    """Why indirect shooting does not apply to a problem, if it does not."""
    model = problem.model
    uses = depends_on(model.path.function)
    on_state = uses.g.any(axis=1) | uses.v.any(axis=1) | ~uses.u.any(axis=1)
    if on_state.any():
        return (
            f"'{model.path.labels[int(np.argmax(on_state))]}' is a state constraint, and the "
            "multipliers jump where one becomes active, at times that are not known beforehand"
        )
    if any(rows.size for _, rows in model.waypoints):
        return "a waypoint is a state constraint, and the multipliers jump there"
    return None


def shoot(
    problem: Problem,
    start: Trajectory,
    scales: Scales,
    segments: int | None = None,
    deadline: float = math.inf,
) -> Shot:
    """Solves the necessary conditions from the states of ``start`` and zero multipliers.

    Without ``segments`` it takes as many as keep each one's error growth moderate, and then more
    if those fail.
    """
    with np.errstate(all="ignore"):  # a diverging recursion overflows, and is then refused
        shooting = _Shooting(problem, start, scales, deadline)
        count = min(segments or shooting.fitting_segments(), start.steps)
        shot = shooting.shoot(count)
        while shot.answer is None and segments is None and count < start.steps:
            count = min(4 * count, start.steps)
            shot = shooting.shoot(count, shot.history)
        return shot


class _Shooting:
    def __init__(
        self, problem: Problem, start: Trajectory, scales: Scales, deadline: float
    ) -> None:
        recursion = recursion_of(problem.model, start.scheme, problem.time.free)
        self._unknowns = unknowns = Unknowns(problem, recursion, start, scales)
        self._boundary = Boundary(problem, recursion, start, scales)
        self._steps, self._size, self._deadline = unknowns.steps(), unknowns.state_size(), deadline
        smoothed = self._boundary.has_inequalities or not problem.model.path.equality.all()
        self._smoothing = _FIRST_SMOOTHING if smoothed else _LAST_SMOOTHING
        self._guess = self._steps.linearise(unknowns.guess(), unknowns.shared(self._smoothing))

    def fitting_segments(self) -> int:
        """One for each e-fold growth, or radian of oscillation, of the guess's linearisation."""
        transition = self._guess.transition
        samples = transition[np.linspace(0, len(transition) - 1, 64).astype(int)]
        values = np.linalg.eigvals(np.nan_to_num(self._scaled(samples), posinf=0, neginf=0))
        rates = np.abs(np.log(np.where(np.abs(values) > 0.5, values, 1).astype(complex))).max(
            axis=1
        )
        return max(_FEWEST_SEGMENTS, math.ceil(len(transition) * rates.mean()))

    def shoot(self, count: int, history: tuple[float, ...] = ()) -> Shot:
        segments = Segments(self._steps, count)
        closer = GapCloser(segments, self._boundary, self._size, self._deadline)
        answer, failure, linear = None, "", self._guess
        try:
            iterate, linear = self._follow_smoothing(closer, segments)
            at_ends = self._boundary.constraint_multipliers(closer.split(iterate.unknowns)[1])
            answer = self._unknowns.read(iterate.path, at_ends)
        except StalledError as error:
            failure = str(error)
        amplification = self._amplification(linear, segments.starts)
        return Shot(answer, failure, count, amplification, (*history, *closer.history))

    def _follow_smoothing(
        self, closer: GapCloser, segments: Segments
    ) -> tuple[Iterate, Linearisation]:
        """Inequalities start as a wide barrier, which narrows as fast as Newton can follow."""
        guess, smoothing = self._guess.path, self._smoothing
        unknowns = np.concatenate(
            [guess.states[segments.starts].ravel(), *guess.ends, self._boundary.guess()]
        )
        iterate, linear = self._close(closer, unknowns, self._guess, smoothing, _ITERATIONS)
        factor = 0.3
        while smoothing > _LAST_SMOOTHING:
            narrower = max(factor * smoothing, _LAST_SMOOTHING)
            try:
                iterate, linear = self._close(
                    closer, iterate.unknowns, linear, narrower, _ITERATIONS // 3
                )
                smoothing, factor = narrower, max(factor**1.5, 0.03)
            except StalledError:
                factor = math.sqrt(factor)
                if factor > 0.9:
                    raise
        return iterate, linear

    def _close(
        self,
        closer: GapCloser,
        unknowns: Array,
        near: Linearisation,
        smoothing: float,
        iterations: int,
    ) -> tuple[Iterate, Linearisation]:
        shared = self._unknowns.shared(smoothing)
        iterate = closer.evaluate(unknowns, near, shared)
        if iterate is None:
            raise StalledError("the recursion breaks down inside a segment")
        tolerance = _TOLERANCE if smoothing == _LAST_SMOOTHING else 1e-3
        return closer.close(iterate, shared, tolerance, iterations)

    def _scaled(self, transitions: Array) -> Array:
        return transitions * self._size / self._size[:, None]

    def _amplification(self, linear: Linearisation, starts: Array) -> float:
        worst = 0.0
        for transitions in np.split(self._scaled(linear.transition), starts[1:]):
            product, digits = np.eye(len(self._size)), 0.0
            for transition in transitions:
                product = transition @ product
                norm = np.abs(product).max()
                product, digits = product / norm, digits + float(np.log10(norm))
            worst = max(worst, digits)
        return worst
