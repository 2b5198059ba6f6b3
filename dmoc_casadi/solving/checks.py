"""Refuses a problem that cannot be solved as stated, before any time is spent on it."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.errors import InputError, Key
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.problem import Problem
from dmoc_casadi.schemes import SCHEMES
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solving.guess import first_guess

_SAMPLES = 64
_GIVE_A_GUESS = "mend the expression, or give a 'guess' that keeps it finite"


def check(problem: Problem) -> None:
    """Raises `InputError` if a solve would refuse the problem at its guess."""
    mesh = problem.time.fractions()
    if mesh is None or len(mesh) > 1025:
        mesh = np.linspace(0, 1, 1025 if mesh is not None else 17)
    check_start(problem, first_guess(problem, SCHEMES[problem.method.scheme or "midpoint"], mesh))


def check_start(problem: Problem, start: Trajectory) -> None:
    try:
        point = _sampled(problem, start)
        _check_formulas(problem, start, point)
        _check_inertia(problem, point)
    except InputError as error:
        raise error.located(problem.origins) from None


def _sampled(problem: Problem, start: Trajectory) -> Point:
    """The places at which the scheme evaluates the model."""
    count = len(start.scheme.points)
    steps = np.repeat(np.arange(start.steps), count)
    g, v = start.curve(steps, np.tile(start.scheme.points, start.steps))
    u = start.step_controls.reshape(len(steps), -1)
    t = start.scheme.point_times(start.times).reshape(-1, 1)
    return Point(g, v, u, t, np.array([start.duration]), problem.values.parameters)


def _check_formulas(problem: Problem, start: Trajectory, point: Point) -> None:
    model, nodes = problem.model, start.at_nodes(problem.values.parameters)
    first, last = (start.at_nodes(problem.values.parameters, np.array([k])) for k in (0, -1))
    for section, function, where in (
        (("lagrangian",), model.lagrangian, point),
        (("forces",), model.force, point),
        (("cost", "integral"), model.integral_cost, point),
        (("cost", "sum"), model.sum_cost, point),
        (("cost", "final"), model.final_cost, last),
        (("constraints", "path"), model.path.function, nodes),
        (("constraints", "initial"), model.initial_constraints.function, first),
        (("constraints", "final"), model.final_constraints.function, last),
    ):
        if function.nnz_out(0) and (bad := _first_bad_row(along(function, *where))) is not None:
            raise _not_finite(problem, section, _row(where, bad))
    if (bad := _first_bad_row(along(dynamics_of(model).gradients, *point))) is not None:
        cause = f"its derivative is not finite at the guess, at t = {point.t[bad, 0]:.6g}"
        fix = "avoid norm and sqrt of what passes through zero (use sumsq), or give a 'guess'"
        raise InputError(cause, fix, ("lagrangian",))


def _not_finite(problem: Problem, section: Key, point: Point) -> InputError:
    """Names the first definition that is at fault, or else the formula itself."""
    for key, formula in problem.model.formulas.items():
        if key[0] == "definitions" or key[: len(section)] == section:
            values = along(formula, *point)[0]
            if not np.isfinite(values).all():
                value = "NaN" if np.isnan(values).any() else "infinite"
                cause = f"this expression is {value} at the guess, at t = {point.t[0, 0]:.6g}"
                return InputError(cause, _GIVE_A_GUESS, key)
    return InputError("this is not finite at the guess", _GIVE_A_GUESS, section)


def _check_inertia(problem: Problem, point: Point) -> None:
    """A coordinate may lose its inertia at a pole, but not everywhere on and near the guess."""
    dim, count = problem.model.group.dim, len(point.t)
    rows = np.linspace(0, count - 1, min(count, _SAMPLES)).astype(int)
    inertia = along(dynamics_of(problem.model).inertia, *_row(point, rows))[1].reshape(-1, dim, dim)
    inertia = inertia[np.isfinite(inertia).all(axis=(1, 2))]
    if not len(inertia):
        raise InputError("the inertia is not finite at the guess", _GIVE_A_GUESS, ("lagrangian",))
    size = np.sqrt(np.abs(np.diagonal(inertia, axis1=1, axis2=2)))
    size[size == 0] = 1
    values, vectors = np.linalg.eigh(inertia / size[:, :, None] / size[:, None, :])
    weakest = np.abs(values).argmin(axis=1)
    if np.abs(values).min(axis=1).max() > 1e-12:
        return
    direction = np.abs(vectors[0, :, weakest[0]])
    names = [
        f"'{name}'"
        for name, part in zip(problem.coordinates, problem.model.group.tangent, strict=True)
        if direction[part].max() > 1e-6
    ]
    raise InputError(
        f"a motion of {' and '.join(names)} has no inertia, all along the guess",
        "give it kinetic energy (is a mass zero?), or give a 'guess' where it has some",
        ("lagrangian",),
    )


def _first_bad_row(outputs: list[Array]) -> int | None:
    finite = [np.isfinite(output.reshape(len(output), -1)).all(axis=1) for output in outputs]
    bad = np.flatnonzero(~np.all(finite, axis=0))
    return int(bad[0]) if bad.size else None


def _row(point: Point, rows: Array | int) -> Point:
    return Point._make([*(values[np.atleast_1d(rows)] for values in point[:4]), *point[4:]])
