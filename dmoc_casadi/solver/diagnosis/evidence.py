"""Looks for a motion that meets the ends and the limits, or for evidence that there is none."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solver.diagnosis import other_guesses as unlike
from dmoc_casadi.solver.diagnosis.causes import Cause
from dmoc_casadi.solver.diagnosis.easier_problems import carried, if_possible, knots
from dmoc_casadi.solver.diagnosis.model_form import (
    hidden_slope,
    is_convex,
    obstacle_met,
    overlooked,
)
from dmoc_casadi.solver.diagnosis.relaxation import Reading, Relaxation
from dmoc_casadi.solver.diagnosis.targets import nearest_approach
from dmoc_casadi.solver.diagnosis.widening import Limits, least_duration, least_widening
from dmoc_casadi.solver.guess.starts import resampled
from dmoc_casadi.solver.runs.attempt import Attempts
from dmoc_casadi.solver.runs.windings import neighbours

_NEAR = 0.05
"""A gap this small, in natural sizes, may be the coarse mesh's own."""
_ALIKE = 0.03
_BLUR = 1e-5
_FEWEST_TRIES = 4
_SWINGS = 3 * math.tau
_LATE = "the time limit was reached (method.time_limit)"


class Evidence(NamedTuple):
    """With ``causes`` the problem is infeasible; with ``doubt`` that could not be decided."""

    motion: Trajectory | None = None
    """One that meets everything, or else the nearest."""
    arrives: bool = False
    causes: tuple[Cause, ...] = ()
    tries: int = 0
    """How many unlike guesses the causes survived; none if the problem is convex."""
    doubt: str = ""


_found: WeakKeyDictionary[Attempts, Evidence] = WeakKeyDictionary()


def evidence(attempts: Attempts, near: Trajectory | None = None) -> Evidence:
    """The remedies and the diagnosis both ask. ``near`` replaces the default guess."""
    if near or attempts not in _found:
        found = None if attempts.budget.expired else if_possible(_Inquiry(attempts, near).outcome)
        _found[attempts] = found or Evidence(doubt=_LATE * attempts.budget.expired)
    return _found[attempts]


def seems_out_of_reach(attempts: Attempts) -> bool:
    """By one relaxed problem from one guess, which is enough to choose among remedies."""
    guess = unlike.plain(attempts.problem)
    for keep_rates in (True, False):
        relaxation = nearest_approach(attempts.problem, guess, keep_rates)
        if reading := relaxation and relaxation.rough(attempts, guess):
            return reading.gap > 1e-4
    return False


class _Inquiry:
    def __init__(self, attempts: Attempts, near: Trajectory | None) -> None:
        self._attempts, self._problem, self._near = attempts, attempts.problem, near

    def outcome(self) -> Evidence | None:
        problem = self._problem
        self._plain = plain = unlike.plain(problem)
        self._convex, limits = is_convex(problem), Limits(problem)
        approach = partial(nearest_approach, problem, plain)
        widenings = [partial(least_widening, limits, plain, every) for every in (False, True)]
        probes = [partial(approach, False), *widenings]
        probed = self._first(probes, [self._near or plain]) or self._first(
            probes, [*unlike.driven(problem, plain, self._attempts.budget)]
        )
        if probed is None:
            return None
        probe, first = probed
        best, tries, doubt = self._surveyed(probe, first)
        motion = carried(problem, best.motion)
        if best.arrives or doubt:
            return Evidence(motion, best.arrives, doubt=doubt)

        causes = {(cause := probe.explain(best)).kind: cause} if best.misses else {}
        # A mesh that was refined for one figure is slow to start another on.
        large = knots(motion) > 3 * knots(plain)
        start = resampled(problem, motion, plain.scheme, plain.mesh) if large else motion
        # A miss in the configuration alone is the easier to read, so that one replaces the first.
        found = [self._first([partial(approach, True)], self._for_figures(start))]
        if limits.keys and "limits" not in causes:
            found.append(self._first(widenings, self._for_figures(start)))
        if limits.keys:
            slower = partial(least_duration, problem, plain, self._convex)
            found.append(self._first([slower], self._slower(start)))
        for relaxation, rough in filter(None, found):
            reading = relaxation.settled(self._attempts, rough)
            if reading.arrives and self._overrules(reading, probe, best):
                return Evidence(carried(problem, reading.motion), True)
            if reading.misses:
                cause = relaxation.explain(reading)
                if cause.kind not in causes or reading.errors.max() < _ALIKE * reading.gap / 10:
                    causes[cause.kind] = cause
        if not causes.keys() - {"duration"}:
            late = self._attempts.budget.expired
            return Evidence(
                motion, doubt=_LATE if late else "the gap does not settle on finer meshes"
            )
        # A motion that arrives, and only takes too long, shows that the tries found the way.
        if not (self._convex or "duration" in causes) and (doubt := self._other_way(motion, best)):
            return Evidence(motion, doubt=doubt)
        return Evidence(motion, causes=tuple(causes.values()), tries=tries)

    def _other_way(self, motion: Trajectory, best: Reading) -> str:
        if label := obstacle_met(self._problem, motion):
            return f"there may be another way past '{label}'"
        if best.gap < _NEAR and unlike.radians(self._problem, motion) > _SWINGS:
            return "the nearest comes very near, and there is time for other swings"
        return ""

    def _overrules(self, arrival: Reading, probe: Relaxation, best: Reading) -> bool:
        """Whether it is another motion that arrives, and not the errors of a coarser mesh."""
        if self._convex or not best.misses:
            return not best.misses
        problem, fine = self._problem, best.motion
        start = resampled(problem, carried(problem, arrival.motion), fine.scheme, fine.mesh)
        again = probe.rough(self._attempts, start)
        return not (again and probe.settled(self._attempts, again).gap > (1 - _ALIKE) * best.gap)

    def _surveyed(self, probe: Relaxation, first: Reading) -> tuple[Reading, int, str]:
        """The nearest reading, the number of tries, and why it is no evidence, if it is none."""
        problem, attempts = self._problem, self._attempts
        best, gaps, every = first, [], []
        known: dict[float, Reading] = {}
        for guess, counts in [(None, True)] if self._convex else self._guesses():
            if attempts.budget.expired:
                return best, 0, _LATE
            reading = probe.rough(attempts, guess) if guess else first
            if reading and reading.gap < _NEAR:
                # Equal gaps are one motion, which is refined once.
                gap = next((g for g in known if math.isclose(g, reading.gap, rel_tol=1e-3)), None)
                if gap is None:
                    gap, known[reading.gap] = reading.gap, probe.settled(attempts, reading)
                reading = known[gap]
            gaps += [reading.gap if reading else math.nan] * counts
            every += [reading.gap] if reading else []
            if reading and (guess is None or reading.gap < (1 - 1e-3) * best.gap):
                best = reading
            if best.arrives:
                return best, 0, ""
        least = best.gap
        if hidden := hidden_slope(problem):
            return (
                best,
                0,
                "IPOPT cannot see across the jump or flat zone of {} in '{}'".format(*hidden),
            )
        best = best if any(best is one for one in known.values()) else probe.settled(attempts, best)
        if best.arrives:
            return best, 0, ""
        if attempts.budget.expired:
            return best, 0, _LATE
        if overlooked(problem, carried(problem, best.motion)) > max(best.gap, _BLUR) / 10:
            return best, 0, "a force or a limit changes too briefly for the mesh to follow"
        solved = [gap for gap in gaps if not math.isnan(gap)]
        alike = sum(gap < (1 + _ALIKE) * least for gap in every)
        doubt = self._disagreement(len(gaps), len(solved), alike)
        return best, len(solved) * (not self._convex), doubt

    def _disagreement(self, tried: int, solved: int, alike: int) -> str:
        if self._convex:
            return ""
        if solved < max(_FEWEST_TRIES, tried / 2):
            return "IPOPT did not converge from most of the other guesses"
        # Where the motion has many ways to go, a few tries cannot have found them all.
        if not unlike.longest(self._problem, self._plain)[1] and alike < solved:
            return "a longer duration than could be tried may do better"
        return "" if alike >= solved / 3 else "each guess ends at another distance from it"

    def _guesses(self) -> Iterator[tuple[Trajectory | None, bool]]:
        """None is the first. Another turn is another target, so it need not agree with the rest."""
        problem, plain, budget = self._problem, self._plain, self._attempts.budget
        yield None, True
        yield from ((guess, True) for guess in unlike.driven(problem, plain, budget))
        yield from ((guess, False) for guess in neighbours(problem, plain))
        for duration in unlike.longest(problem, plain)[0]:
            slow = unlike.plain(problem, duration)
            yield from ((guess, True) for guess in unlike.driven(problem, slow, budget))
            yield slow, True
        if (shortest := problem.values.duration_bounds[0]) < plain.duration:
            yield unlike.plain(problem, math.sqrt(shortest * plain.duration)), False
        yield from ((guess, True) for guess in unlike.bent(problem, plain))

    def _for_figures(self, motion: Trajectory) -> list[Trajectory]:
        if self._convex:
            return [motion]
        problem, plain = self._problem, self._plain
        driven = unlike.driven(problem, plain, self._attempts.budget)
        return [motion, plain, *neighbours(problem, plain), *driven]

    def _slower(self, motion: Trajectory) -> Callable[[Relaxation], Iterator[Trajectory]]:
        def guesses(relaxation: Relaxation) -> Iterator[Trajectory]:
            slow = unlike.plain(relaxation.problem)
            yield from (motion, slow, *neighbours(relaxation.problem, slow))
            if not self._convex:
                yield from unlike.driven(relaxation.problem, slow, self._attempts.budget)

        return guesses

    def _first(
        self,
        makers: Iterable[Callable[[], Relaxation | None]],
        guesses: list[Trajectory] | Callable[[Relaxation], Iterator[Trajectory]],
    ) -> tuple[Relaxation, Reading] | None:
        """The first relaxed problem that can be solved, and the least gap from these guesses."""
        for make in makers:
            if self._attempts.budget.expired or not (relaxation := if_possible(make)):
                continue
            starts = guesses(relaxation) if callable(guesses) else guesses
            if found := [*filter(None, (relaxation.rough(self._attempts, s) for s in starts))]:
                return relaxation, min(found, key=lambda reading: reading.gap)
        return None
