"""The limits, widened in stages or by as little as lets the ends be met; and the least time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.errors import Key, dotted
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.sections import read_fraction
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import starting_scales
from dmoc_casadi.solving.attempt import Attempts
from dmoc_casadi.solving.diagnosis.causes import Cause
from dmoc_casadi.solving.diagnosis.variants import (
    carried,
    editable,
    faint_effort,
    solved,
    unused_names,
)
from dmoc_casadi.solving.guess import first_guess

_BROKEN = 1e-4
"""Of a limit's natural size."""
_LONGEST = 100
"""Times the longest duration that the problem allows."""


class Limits:
    """The stated constraints, but for equalities along the path, which leave no room to widen."""

    def __init__(self, problem: Problem) -> None:
        # Reading it again gives text to the constraints that were Python functions.
        self.problem = Problem.from_mapping(editable(problem))
        self.keys = [
            key
            for key, comparisons in self.problem.model.comparisons.items()
            if key[1] != "path" or not any(comparison.equality for comparison in comparisons)
        ]

    def widened(self, amounts: Mapping[Key, str | None]) -> dict[str, Any]:
        """The problem's data with each limit widened by an expression, or else left out."""
        mapping = self.problem.to_mapping()
        for key in reversed(self.keys):
            stated: Any = reduce(getitem, key[:-1], mapping)  # type: ignore[arg-type]
            index = int(key[-1])
            stated[index : index + 1] = self._loosened(key, amounts[key]) if amounts[key] else []
        return mapping

    def _loosened(self, key: Key, amount: str | None) -> Iterator[str]:
        for comparison in self.problem.model.comparisons[key]:
            left, relation, right = re.split(r"([<>=]=?|[≤≥])", comparison.text)
            if relation not in (">=", ">", "≥"):
                yield f"{left} <= ({right}) + {amount}"
            if relation not in ("<=", "<", "≤"):
                yield f"{left} >= ({right}) - {amount}"

    def excess(self, key: Key, motion: Trajectory) -> tuple[Array, Array]:
        """The times at which a limit applies, and its residuals at each."""
        motion = carried(self.problem, motion)
        fractions = np.sort(np.append(motion.mesh, motion.scheme.control_times(motion.mesh)))
        if key[1] != "path":
            at = read_fraction(str(key[2])) if key[1] == "at" else float(key[1] == "final")
            fractions = np.array([at])
        g, v = motion.curve(*motion.locate(fractions))
        controlled = motion.scheme.control_times(motion.mesh)
        u = motion.controls[np.searchsorted(controlled[:-1], fractions)]
        times, model = fractions * motion.duration, self.problem.model
        arguments = g, v, u, times[:, None], np.array([motion.duration])
        residuals = along(model.formulas[key], *arguments, self.problem.values.parameters)[0]
        return times, np.abs(residuals) if model.comparisons[key][0].equality else residuals


def least_widening(attempts: Attempts, limits: Limits, guess: Trajectory) -> list[Cause] | None:
    """The limits that must give way: none if all can hold, and None if that is unknown."""
    problem, scales = limits.problem, starting_scales(attempts.problem, guess)
    names = dict(zip(limits.keys, unused_names(problem), strict=False))
    sizes = {key: peak(limits.excess(key, guess)[1]) or 1.0 for key in names}
    mapping = limits.widened({key: f"{sizes[key]:.17g}*{name}" for key, name in names.items()})
    # Each amount is a coordinate that starts anywhere and stays there, as heavy as the others.
    inertia = peak(scales.momentum / scales.velocity * scales.configuration**2)
    for name in names.values():
        mapping.setdefault("coordinates", {})[name] = "R"
        mapping["lagrangian"] = f"({mapping.get('lagrangian', 0)}) + {inertia:.17g}*{name}_dot^2/2"
        mapping["constraints"].setdefault("initial", []).append(f"{name} >= 0")
    effort = faint_effort(attempts.problem, scales.control, guess.duration)
    mapping["cost"] = {"final": " + ".join(names.values()), "integral": effort}
    for side, rate in (("initial", 0), ("final", "free")):
        if mapping[side] == "free":
            states = ((name, c.velocity) for name, c in problem.coordinates.items())
            mapping[side] = {entry: "free" for state in states for entry in state}
        for name in names.values():
            mapping[side] |= {name: "free", f"{name}_dot": rate}
    outcome = solved(attempts, Problem.from_mapping(mapping), guess)
    if outcome is None:
        return None
    shares = outcome.trajectory.configurations[0, -len(names) :]
    broken = [
        _breach(limits, key, float(share * sizes[key]), outcome.trajectory)
        for key, share in zip(names, shares, strict=True)
        if share > _BROKEN
    ]
    if not broken:
        return []
    listed = " and ".join(words for words, _ in broken)
    message = f"To meet the ends, the least that must give way is {listed}."
    return [Cause("limits", message, {"limits": [facts for _, facts in broken]})]


def _breach(
    limits: Limits, key: Key, amount: float, motion: Trajectory
) -> tuple[str, dict[str, Any]]:
    times, residuals = limits.excess(key, motion)
    worst = residuals.max(axis=1)
    first, last = times[worst >= min(worst.max(), amount / 2)][[0, -1]].tolist()
    when = f"at t = {first:.3g}" if first == last else f"between t = {first:.3g} and {last:.3g}"
    text = reduce(getitem, key, limits.problem.to_mapping())  # type: ignore[arg-type]
    facts = {"key": dotted(key), "limit": text, "amount": amount, "from": first, "to": last}
    return f"'{text}' by {amount:.3g} ({when})", facts


def least_duration(attempts: Attempts, guess: Trajectory) -> list[Cause]:
    """The shortest duration beyond the allowed one in which everything can be met, if any."""
    problem, mapping = attempts.problem, editable(attempts.problem)
    allowed = float(problem.values.duration_bounds[1])
    if not np.isfinite(allowed):
        return []
    mapping["time"] = {"duration": {"min": allowed, "max": _LONGEST * allowed}}
    effort = faint_effort(problem, starting_scales(problem, guess).control, guess.duration)
    mapping["cost"] = {"final": f"t_f/{allowed!r}", "integral": effort}
    slower = first_guess(problem, guess.scheme, guess.mesh, 3 * allowed)
    outcome = solved(attempts, Problem.from_mapping(mapping), slower)
    if outcome is None or (needed := outcome.trajectory.duration) < allowed * (1 + _BROKEN):
        return []
    message = (
        f"With the limits as they are it takes a duration of at least {needed:.3g}, "
        f"and 'time' allows {allowed:.4g}."
    )
    return [Cause("duration", message, {"needed": needed, "allowed": allowed})]
