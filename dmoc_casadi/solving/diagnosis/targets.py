"""The final end, moved towards the start or approached as nearly as the limits allow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.mechanics.ends import end_state
from dmoc_casadi.mechanics.sites import wound_target
from dmoc_casadi.problem import Problem, function_of
from dmoc_casadi.problem.elements import rotation_size
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import starting_scales
from dmoc_casadi.solving.attempt import Attempts
from dmoc_casadi.solving.diagnosis.causes import Cause
from dmoc_casadi.solving.diagnosis.variants import editable, faint_effort, solved

_MISSED = 1e-4
"""Of an item's natural size."""
_MOST_NAMED = 4


class _Item(NamedTuple):
    """A number or a rotation matrix that the final end fixes."""

    text: str
    target: Array
    size: float


def moved_target(problem: Problem, guess: Trajectory, fraction: float) -> Problem:
    """The problem whose target lies this far along the guess."""
    group, masks = problem.model.group, problem.model.final
    g = guess.curve(*guess.locate(np.array([fraction])))[0][0]
    start = end_state(problem, "initial", guess.at_nodes(problem.values.parameters, np.array([0])))
    momentum = along(dynamics_of(problem.model).momentum, *start)[0][0]
    first = np.where(masks.momentum, momentum, start.v[0])
    rate = first + fraction * (problem.values.final.rate - first)
    final: dict[str, Any] = {}
    for (name, c), stored, part in zip(
        problem.coordinates.items(), group.stored, group.tangent, strict=True
    ):
        final[str(c.velocity)] = _partly(rate[part], masks.velocity[part])
        final[str(c.momentum)] = _partly(rate[part], masks.momentum[part])
        fixed, value = masks.configuration[part], np.array(c.group.value(ca.DM(g[stored])))
        if c.group.flat:
            final[name] = _partly(value.ravel(), fixed)
            continue
        size = rotation_size(c.group)
        rotation = value[:3, :3] if size == 3 else np.arctan2(value[1, 0], value[0, 0])
        final[name] = rotation if fixed[0] else "free"
        if len(value) > size:
            position = _partly(value[:size, size], fixed[-size:])
            final[name] = {"rotation": final[name], "position": position}
    return problem.with_values(final=final)


def _partly(values: Array, fixed: Array) -> Any:
    items = [float(value) if held else "free" for value, held in zip(values, fixed, strict=True)]
    return items if len(items) > 1 and fixed.any() else items[0]


def nearest_approach(attempts: Attempts, guess: Trajectory) -> list[Cause] | None:
    """What the nearest motion misses: nothing if it arrives, and None if that is unknown."""
    problem = attempts.problem
    places, rates = (list(_items(problem, guess, of_rates)) for of_rates in (False, True))
    # A miss in the configuration alone is the easier to read, so the velocities are kept first.
    kept = dict.fromkeys(problem.coordinates, "free")
    tries: list[tuple[list[_Item], Any]] = [(places, kept), (places + rates, "free")]
    for items, freed in tries[not places : 1 + bool(rates)]:
        mapping = editable(problem)
        mapping["final"] = {**mapping["final"], **freed} if freed is kept else freed
        distance = " + ".join(
            f"sumsq({item.text} - ({item.target.tolist()}))/{item.size**2:.17g}" for item in items
        )
        effort = faint_effort(problem, starting_scales(problem, guess).control, guess.duration)
        mapping["cost"] = {"final": distance, "integral": effort}
        variant = Problem.from_mapping(mapping)
        if outcome := solved(attempts, variant, guess):
            end = outcome.trajectory.at_nodes(variant.values.parameters, np.array([-1]))
            if along(variant.model.final_cost, *end)[0][0, 0] < 0.9 * outcome.cost:
                return []  # what is left is the price of the effort
            reached = [along(function_of(variant, item.text), *end)[0][0] for item in items]
            return _misses(
                items, reached, outcome.trajectory.duration, bool(rates) and freed is kept
            )
    return None


def _items(problem: Problem, guess: Trajectory, of_rates: bool) -> Iterator[_Item]:
    group, masks, end = problem.model.group, problem.model.final, problem.values.final
    scales = starting_scales(problem, guess)
    g = wound_target(group, end.configuration, guess.configurations[-1])
    for (name, c), stored, part in zip(
        problem.coordinates.items(), group.stored, group.tangent, strict=True
    ):
        fixed, sizes = masks.configuration[part], scales.configuration[part]
        if of_rates:
            rate = end.rate[part]
            yield from _numbers(str(c.velocity), rate, masks.velocity[part], scales.velocity[part])
            yield from _numbers(str(c.momentum), rate, masks.momentum[part], scales.momentum[part])
        elif c.group.flat:
            yield from _numbers(name, g[stored], fixed, sizes)
        else:
            value, size = np.array(c.group.value(ca.DM(g[stored]))), rotation_size(c.group)
            is_pose = len(value) > size
            if fixed[0]:
                text = f"{name}[:{size}, :{size}]" if is_pose else name
                yield _Item(text, value[:size, :size], sizes[0])
            if is_pose:
                position = value[:size, size]
                yield from _numbers(f"position({name})", position, fixed[-size:], sizes[-size:])


def _numbers(text: str, values: Array, fixed: Array, sizes: Array) -> Iterator[_Item]:
    for index in np.flatnonzero(fixed):
        yield _Item(f"{text}[{index}]" if len(values) > 1 else text, values[index], sizes[index])


def _misses(items: list[_Item], reached: list[Array], time: float, rates_met: bool) -> list[Cause]:
    found: list[tuple[float, str, dict[str, Any]]] = []
    for (text, target, size), value in zip(items, reached, strict=True):
        if target.ndim:
            chord = np.linalg.norm(value.reshape(target.shape) - target) / np.sqrt(8)
            miss, name = 2 * float(np.arcsin(min(chord, 1))), text.partition("[")[0]
            words = f"{name} is turned {np.degrees(miss):.3g} deg from its target"
            found.append((miss / size, words, {"name": name, "miss": miss}))
        else:
            miss = float(abs(value[0] - target))
            shown = float(value[0]) if abs(value[0]) > _MISSED * miss else 0.0
            words = f"{text} is {shown:.4g} instead of {target:.4g} (off by {miss:.3g})"
            facts = {"name": text, "miss": miss, "reached": shown, "target": float(target)}
            found.append((miss / size, words, facts))
    found.sort(key=lambda entry: -entry[0])
    found = [entry for entry in found if entry[0] > max(_MISSED, 1e-2 * found[0][0])]
    if not found:
        return []
    listed = ", ".join(words for _, words, _ in found[:_MOST_NAMED])
    if len(found) > _MOST_NAMED:
        listed += f", and {len(found) - _MOST_NAMED} more are off"
    how = " that has the final velocities" if rates_met else ""
    message = (
        f"The final state is out of reach: on the nearest motion{how}, {listed} at t = {time:.4g}."
    )
    return [Cause("final_state", message, {"time": time, "misses": [f for _, _, f in found]})]
