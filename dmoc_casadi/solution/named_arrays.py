"""Between packed trajectories and the named arrays that users see and store."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmoc_casadi.groups import Group
from dmoc_casadi.mechanics.sites import sites_of
from dmoc_casadi.numerics import Array, apply
from dmoc_casadi.numerics.schemes import Scheme
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.trajectory import Multipliers, Trajectory, without_jumps
from dmoc_casadi.support.errors import InputError

# The paper numbers the multipliers of the actuated coordinates 1 to 3, and the others 4 to 6.
_ROWS = ("legendre", "configuration", "momentum")


def named_states(
    problem: Problem, configurations: Array, velocities: Array, momenta: Array
) -> dict[str, Array]:
    """Each coordinate, velocity and momentum by its name; rotations and poses as matrices."""
    group, states = problem.model.group, {}
    for (name, coordinate), factor, stored, tangent in zip(
        problem.coordinates.items(), group.factors, group.stored, group.tangent, strict=True
    ):
        states[name] = user_values(factor, configurations[:, stored])
        states[str(coordinate.velocity)] = _squeezed(velocities[:, tangent])
        states[str(coordinate.momentum)] = _squeezed(momenta[:, tangent])
    return states


def named_costates(problem: Problem, of_g: Array, of_mu: Array) -> dict[str, Array]:
    costates = {}
    for (name, c), part in zip(
        problem.coordinates.items(), problem.model.group.tangent, strict=True
    ):
        costates[f"costate.{name}"] = _squeezed(of_g[:, part]).copy()
        costates[f"costate.{c.momentum}"] = _squeezed(of_mu[:, part]).copy()
    return costates


def named_controls(problem: Problem, controls: Array) -> dict[str, Array]:
    return {
        name: _squeezed(controls[:, part]) for name, part in problem.model.control_slices.items()
    }


def user_values(factor: Group, stored: Array) -> Array:
    return _squeezed(stored) if factor.flat else apply(factor.value, stored)


def to_arrays(
    problem: Problem, trajectory: Trajectory, multipliers: Multipliers
) -> dict[str, Array]:
    states = named_states(
        problem, trajectory.configurations, trajectory.velocities, trajectory.momenta
    )
    controls = named_controls(problem, trajectory.controls)
    arrays = {
        "time.nodes": trajectory.times,
        "time.controls": trajectory.scheme.control_times(trajectory.times),
        **{f"state.{name}": values for name, values in states.items()},
        **{f"control.{name}": values for name, values in controls.items()},
        "step.increments": trajectory.increments,
    }
    actuated = problem.model.actuated
    for first, columns in ((1, actuated), (4, ~actuated)):
        for number, row in enumerate(_ROWS, first):
            arrays[f"multiplier.lambda{number}"] = getattr(multipliers, row)[:, columns]
    arrays["multiplier.interior"] = multipliers.interior
    arrays |= {f"multiplier.{name}": values for name, values in multipliers.constraints.items()}
    return {name: np.array(values, dtype=float, order="C") for name, values in arrays.items()}


def trajectory_of(problem: Problem, scheme: Scheme, arrays: Mapping[str, Array]) -> Trajectory:
    model = problem.model
    times = _node_times(arrays)
    steps, dim, mesh = len(times) - 1, model.group.dim, times / times[-1]
    control_count = len(scheme.control_times(times))
    _take(arrays, "time.controls", control_count)

    def side_by_side(kind: str, sizes: Mapping[str | None, int], count: int) -> Array:
        columns = [
            _take(arrays, f"{kind}.{name}", count, *([size] if size > 1 else []))
            for name, size in sizes.items()
        ]
        return np.column_stack([np.empty((count, 0)), *columns])

    pairs = list(zip(problem.coordinates.values(), model.group.factors, strict=True))
    increments = _take(arrays, "step.increments", steps, scheme.degree, dim)
    return Trajectory(
        model.group,
        scheme,
        mesh,
        float(times[-1]),
        _configurations(problem, arrays, increments[:, -1]),
        side_by_side("state", {c.velocity: factor.dim for c, factor in pairs}, steps + 1),
        side_by_side("state", {c.momentum: factor.dim for c, factor in pairs}, steps + 1),
        increments,
        side_by_side("control", dict(problem.controls.items()), control_count),
    )


def from_arrays(
    problem: Problem, scheme: Scheme, arrays: Mapping[str, Array]
) -> tuple[Trajectory, Multipliers]:
    """The inverse of `to_arrays`. It refuses arrays that are missing or misshapen."""
    model, trajectory = problem.model, trajectory_of(problem, scheme, arrays)
    steps, dim, mesh = trajectory.steps, model.group.dim, trajectory.mesh
    rows = np.empty((3, steps, dim))
    for first, columns in ((1, model.actuated), (4, ~model.actuated)):
        for number, row in enumerate(rows, first):
            row[:, columns] = _take(arrays, f"multiplier.lambda{number}", steps, columns.sum())
    interior = _take(arrays, "multiplier.interior", steps, scheme.degree - 1, dim)
    constraints = {
        site.name: _take(arrays, f"multiplier.{site.name}", len(site.index), site.conditions.size)
        for site in sites_of(model, scheme, mesh)
        # Version 0.1.0 held equalities at the nodes alone, and its results are judged so.
        if not site.is_hidden or any(name.startswith("multiplier.hidden") for name in arrays)
    }
    return trajectory, Multipliers(rows[0], rows[1], rows[2], interior, constraints)


def _configurations(problem: Problem, arrays: Mapping[str, Array], log_f: Array) -> Array:
    group, columns = problem.model.group, []
    for name, factor, part in zip(problem.coordinates, group.factors, group.tangent, strict=True):
        values = _take(arrays, f"state.{name}", len(log_f) + 1, *factor.shape)
        if not factor.flat:
            values = without_jumps(factor, apply(factor.from_value, values), log_f[:, part])
        columns.append(values)
    return np.column_stack(columns)


def _node_times(arrays: Mapping[str, Array]) -> Array:
    times = _take(arrays, "time.nodes", np.size(arrays.get("time.nodes", ())))
    if len(times) < 2 or not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the array 'time.nodes' does not hold increasing times", _SOLVE_AGAIN)
    return times


_SOLVE_AGAIN = "solve the problem again to get a whole result"


def _take(arrays: Mapping[str, Array], name: str, *shape: int) -> Array:
    if name not in arrays:
        raise InputError(f"the array '{name}' is missing", _SOLVE_AGAIN)
    values, expected = np.asarray(arrays[name]), tuple(int(length) for length in shape)
    if values.dtype.kind not in "fiu":
        raise InputError(f"the array '{name}' does not hold real numbers", _SOLVE_AGAIN)
    if values.shape != expected:
        raise InputError(
            f"the array '{name}' has shape {values.shape}, but the problem needs {expected}",
            _SOLVE_AGAIN,
        )
    return np.asarray(values, dtype=float)


def _squeezed(columns: Array) -> Array:
    return columns[:, 0] if columns.shape[1] == 1 else columns
