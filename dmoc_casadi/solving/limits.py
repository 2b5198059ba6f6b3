"""Refuses limits that contradict each other or the ends, before any solve."""

from __future__ import annotations

from collections import defaultdict
from itertools import permutations

import numpy as np

from dmoc_casadi.arrays import along
from dmoc_casadi.errors import InputError
from dmoc_casadi.mechanics.bounds import bounds_in, limits_of
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.mechanics.ends import end_state
from dmoc_casadi.mechanics.hidden import hidden_constraints
from dmoc_casadi.mechanics.sites import settled_by_end, sites_of
from dmoc_casadi.problem import Conditions, Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import scales_of
from dmoc_casadi.solution.verdict import TOLERANCE
from dmoc_casadi.words import counted


def check_limits(problem: Problem, start: Trajectory) -> None:
    _check_crossed(problem, start)
    _check_ends(problem, start)
    # Equalities along the path may repeat each other and the ends, so a count would not tell.
    if problem.time.steps is not None and not problem.model.path.equality.any():
        _check_freedom(problem, start)


def _check_crossed(problem: Problem, start: Trajectory) -> None:
    model, parameters = problem.model, problem.values.parameters
    groups = [(model.initial_constraints, 0.0), (model.final_constraints, 1.0)]
    groups += [(rows, fraction) for fraction, rows in model.waypoints]
    if model.path.size:
        _refuse_crossed(problem, start.at_nodes(parameters), model.path)
    for rows, fraction in groups:
        if rows.size:
            point = start.at_nodes(parameters, np.zeros(1, int))
            when = np.array([[fraction * start.duration]])
            _refuse_crossed(problem, point._replace(t=when), model.path, rows)


def _refuse_crossed(problem: Problem, point: Point, *groups: Conditions) -> None:
    limits = defaultdict(list)
    for rows in groups:
        bounds = bounds_in(problem.model, rows, problem.time.free, equalities=True)
        for bound, lower, upper, _ in zip(bounds, *limits_of(bounds, point), strict=True):
            limits[bound.kind, bound.item].append((rows, bound.row, lower, upper))
    pairs = (pair for on_one in limits.values() for pair in permutations(on_one, 2))
    for (rows, row, lower, _), (others, other_row, _, upper) in pairs:
        upper = upper + 1e-12 * np.abs(upper)  # one value, written in two ways, may round apart
        if (lower > upper).any():
            k = int(np.argmax(lower > upper))
            when = "" if (lower > upper).all() else f" at t = {point.t[k, 0]:.6g}"
            raise InputError(
                f"'{rows.labels[row]}' and '{others.labels[other_row]}' cannot both hold{when}: "
                f"the lower bound {lower[k]:.6g} is above the upper bound {upper[k]:.6g}",
                "swap the two bounds, or mend one of them",
                rows.keys[row],
            )


def _check_ends(problem: Problem, start: Trajectory) -> None:
    model = problem.model
    for side, fraction in (("initial", 0.0), ("final", 1.0)):
        own = [getattr(model, f"{side}_constraints")]
        own += [rows for when, rows in model.waypoints if when == fraction]
        own += [hidden.conditions] if (hidden := hidden_constraints(model)) else []
        for rows in (model.path, *own):
            settled = settled_by_end(model, rows, side == "final", problem.time.free)
            if not settled.any():
                continue
            point = end_state(
                problem, side, start.at_nodes(problem.values.parameters, np.array([-int(fraction)]))
            )
            values = along(rows.function, *point)[0][0]
            excess = np.where(settled, np.where(rows.equality, np.abs(values), values), 0)
            if (excess > 0).any():
                broken = excess > TOLERANCE * scales_of(problem, start).constraints[rows]
                for row in np.flatnonzero(broken)[:1]:
                    raise InputError(
                        f"the {side} state breaks '{rows.labels[row]}' by {excess[row]:.6g}",
                        f"move the values under '{side}' inside this limit, or widen it",
                        rows.keys[row],
                    )


def _check_freedom(problem: Problem, start: Trajectory) -> None:
    """The motion is fixed by its start, its controls and its duration."""
    model = problem.model
    free = 2 * model.group.dim + start.controls.size + problem.time.free
    demanded = sum(
        int(mask.sum())
        for masks in (model.initial, model.final)
        for mask in (masks.configuration, masks.velocity, masks.momentum)
    )
    for site in sites_of(model, start.scheme, start.mesh):
        equations = np.tile(site.rows & site.conditions.equality, (len(site.index), 1))
        for node, final in ((0, False), (start.steps, True)) if site.tau is None else ():
            equations[site.index == node] &= ~settled_by_end(
                model, site.conditions, final, problem.time.free
            )
        demanded += int(equations.sum())
    if demanded > free:
        raise InputError(
            f"the ends and equalities make {counted(demanded - free, 'condition')} more than "
            f"{counted(start.steps, 'step')} of {start.scheme.name} can meet",
            "use more steps or a scheme of higher order, or set some end values to 'free'"
            if model.control_size
            else "add a control, or set some end values to 'free'",
            ("time", "steps"),
        )
