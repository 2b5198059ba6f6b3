"""Arrays that version 0.1.0 stored for a problem whose norms are now restated.

It solved a norm in the cost, and a norm that must be zero, as they were written. Their extra
controls and multipliers follow from the stored ones, so nothing is lost.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import point_function, symbolic_point
from dmoc_casadi.mechanics.sites import Site, sites_of
from dmoc_casadi.numerics import Array, along
from dmoc_casadi.numerics.schemes import Scheme
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution.named_arrays import trajectory_of
from dmoc_casadi.solution.trajectory import Trajectory

_CONE_ROWS = 2


def migrated(problem: Problem, scheme: Scheme, stored: Mapping[str, Array]) -> dict[str, Array]:
    """The same arrays, if they already fit."""
    model, arrays = problem.model, dict(stored)
    cones = [name for name, extra in model.epigraph.by_name.items() if extra.is_cone]
    missing = [] if any(f"control.{name}" in arrays for name in cones) else cones
    for name in missing:
        arrays[f"control.{name}"] = np.zeros(np.size(arrays.get("time.controls", ())))
    trajectory = trajectory_of(problem, scheme, arrays)
    index = scheme.control_index(trajectory.steps).ravel()
    for name in missing:
        (norms,) = along(model.epigraph.lowest[name], *trajectory.at_points())
        arrays[f"control.{name}"][index] = norms[:, 0]
        trajectory.controls[index, model.control_slices[name]] = norms

    for site in sites_of(model, scheme, trajectory.mesh):
        key, count = f"multiplier.{site.name}", len(missing) * (site.conditions is model.path)
        own = site.conditions.size - _CONE_ROWS * count
        # A site that held no row had no array.
        found = arrays.get(key, np.zeros((len(site.index), own) if count else 0))
        if np.ndim(found) != 2 or len(found) != len(site.index):
            continue
        if found.shape[1] < own:
            found = _of_items(problem, trajectory, site, found, own)
        if count:
            found = np.hstack([found, _of_cones(problem, trajectory, site, missing)])
        arrays[key] = found
    return arrays


def _of_items(problem: Problem, trajectory: Trajectory, site: Site, old: Array, own: int) -> Array:
    """The multiplier of ``sumsq(e) == 0`` times ``2 e`` is that of ``e == 0``."""
    rows = site.conditions
    names = [
        (rows.keys[row], rows.sources[row]) if rows.equality[row] else row for row in range(own)
    ]
    counts = np.array([len(list(items)) for _, items in groupby(names)])
    if len(counts) != old.shape[1]:
        return old
    values = along(rows.function, *trajectory.at_site(site))[0]
    factors = np.where(np.repeat(counts > 1, counts), 2 * values[:, :own], 1)
    return np.asarray(np.repeat(old, counts, axis=1) * factors)


def _of_cones(problem: Problem, trajectory: Trajectory, site: Site, names: list[str]) -> Array:
    """Each cone's first row takes up what the cost charges for its extra control."""
    model, scheme, point = problem.model, trajectory.scheme, symbolic_point(problem.model)
    found = np.zeros((len(site.index), len(names), _CONE_ROWS))
    if site.controls is not None:
        items = [model.control_slices[name].start for name in names]
        costs = (model.integral_cost(*point), model.sum_cost(*point))
        prices = point_function("prices", point, *(ca.gradient(c, point.u)[items] for c in costs))
        of_integral, of_sum = along(prices, *trajectory.at_points())
        spans = np.outer(trajectory.widths * trajectory.duration, scheme.force_weights)
        charged = of_integral * spans.reshape(-1, 1)
        charged[:: len(scheme.points)] += of_sum[:: len(scheme.points)]
        np.add.at(found[:, :, 0], scheme.control_index(trajectory.steps).ravel(), charged)
    return found.reshape(len(found), -1)
