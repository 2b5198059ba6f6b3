"""States a unit problem in a frame, as the data of a problem file, with every digit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .closed_form import UnitProblem
from .frames import Frame, minus


def stated(problem: UnitProblem, frame: Frame) -> dict[str, Any]:
    n, count = problem.actuation.shape
    controls, joined = frame.control_names(count), frame.joined
    forces = [_force(problem, frame, i) for i in range(n)]
    ends = zip(frame.stated(problem.target), problem.final, strict=True)
    return {
        "coordinates": {"x": f"R{n}"} if joined else {f"x{i}": "R" for i in range(n)},
        "controls": {"u": count} if joined and count > 1 else controls,
        "lagrangian": _lagrangian(problem, frame),
        "forces": {"x": forces} if joined else {f"x{i}": f for i, f in enumerate(forces)},
        "time": {"duration": frame.time},
        "initial": _end(frame.stated(problem.start), frame),
        "final": _end([value if weight == np.inf else "free" for value, weight in ends], frame),
        "cost": _cost(problem, frame),
    }


def _lagrangian(problem: UnitProblem, frame: Frame) -> str:
    n, state = len(problem.mass), frame.from_origin()
    terms = _quadratic(frame.mass * problem.mass, state[n:])
    terms += _quadratic(-frame.mass / frame.time**2 * problem.stiffness, state[:n])
    terms += [
        f"{feature.text(frame.time, frame.force)}*{frame.state_names()[feature.coordinate]}"
        for feature in problem.features
        if feature.place == "lagrangian"
    ]
    return _sum(terms)


def _force(problem: UnitProblem, frame: Frame, i: int) -> str:
    n, count = problem.actuation.shape
    terms = _linear(problem.actuation[i], frame.control_names(count))
    terms += _linear(-frame.mass / frame.time * problem.damping[i], frame.state_names()[n:])
    terms += [
        feature.text(frame.time, frame.force)
        for feature in problem.features
        if (feature.place, feature.coordinate) == ("force", i)
    ]
    return _sum(terms)


def _cost(problem: UnitProblem, frame: Frame) -> dict[str, str]:
    def misses(weights: np.ndarray, goal: np.ndarray) -> list[str]:
        differences = [*map(minus, frame.state_names(), frame.stated(goal))]
        return _quadratic(np.diag(weights / frame.scales**2), differences)

    rate, controls = frame.cost / frame.time, frame.control_names(len(problem.effort))
    running = _quadratic(np.diag(rate / frame.force**2 * problem.effort), controls)
    running += misses(rate * problem.tracking, problem.reference)
    for feature in problem.features:
        if feature.place == "additive":
            running.append(feature.text(frame.time, rate))
        elif feature.place == "cost":
            price = feature.text(frame.time, rate / frame.length)
            running.append(f"{price}*{frame.from_origin()[feature.coordinate]}")
    final = misses(frame.cost * np.nan_to_num(problem.final, posinf=0), problem.target)
    return {"integral": _sum(running), **({"final": _sum(final)} if final else {})}


def _end(values: list[Any], frame: Frame) -> dict[str, Any]:
    n = len(frame.origin)
    if frame.joined:
        return {"x": values[:n], "x_dot": values[n:]}
    return dict(zip(frame.state_names(), values, strict=True))


def _linear(factors: Iterable[float], names: Iterable[str]) -> list[str]:
    return [f"{float(a)!r}*{name}" for a, name in zip(factors, names, strict=True) if a]


def _quadratic(matrix: np.ndarray, names: list[str]) -> list[str]:
    """The terms of half the form of a symmetric matrix."""
    rows, columns = np.triu_indices(len(names), 1)
    products = [f"{names[i]}*{names[j]}" for i, j in zip(rows, columns, strict=True)]
    squares = _linear(np.diag(matrix) / 2, [f"{name}^2" for name in names])
    return squares + _linear(matrix[rows, columns], products)


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"
