"""Limits that would only harm IPOPT at the guess. They are left out until an answer breaks one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dmoc_casadi.mechanics.sites import Site, rows_and_slopes, settled_by_end, sites_of
from dmoc_casadi.methods.transcription.transcription import Omitted
from dmoc_casadi.numerics import Array, along
from dmoc_casadi.problem import Conditions, Problem
from dmoc_casadi.problem.symbolic.conditions import NO_SOURCE
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales

_FAR = 1e4
"""Times a row's variation. The rounding of a larger slack would swamp IPOPT's tolerance."""


def idle_limits(problem: Problem, start: Trajectory, scales: Scales) -> Omitted:
    """The inequalities that are far off everywhere on the guess, or undefined somewhere."""
    near: dict[Conditions, Array] = {}
    undefined: dict[Conditions, Array] = {}
    for site, values in _values(problem, start, with_slopes=True):
        rows = site.conditions
        far = (values < -_FAR * scales.constraints.variation(rows)).all(axis=0)
        near[rows] = np.logical_or(near.get(rows, False), ~far)
        undefined[rows] = np.logical_or(undefined.get(rows, False), np.isnan(values).any(axis=0))
    # The rows of an extra control are all that holds it up.
    return tuple(
        (rows, row)
        for rows in near
        for row in np.flatnonzero((~near[rows] | undefined[rows]) & ~rows.equality).tolist()
        if rows.sources[row] != NO_SOURCE or not near[rows][row]
    )


def still_idle(problem: Problem, motion: Trajectory, omitted: Omitted) -> Omitted:
    """Those that a motion keeps to."""
    broken = {
        (site.conditions, row)
        for site, values in _values(problem, motion, with_slopes=False)
        for row in np.flatnonzero(~(values <= 0).all(axis=0)).tolist()
    }
    return tuple(each for each in omitted if each not in broken)


def _values(
    problem: Problem, motion: Trajectory, with_slopes: bool
) -> Iterator[tuple[Site, Array]]:
    """NaN where a row is undefined, and minus infinity where the NLP does not hold it."""
    model = problem.model
    for site in sites_of(model, motion.scheme, motion.mesh):
        rows = site.conditions
        if rows.equality.all():
            continue
        point = motion.at_site(site)
        function = rows_and_slopes(model, rows) if with_slopes else rows.function
        tables = along(function, *point)
        values = np.where(np.isfinite(tables).all(axis=0), tables[0], np.nan)
        held = np.tile(site.rows, (len(values), 1))
        for node in (0, motion.steps) if site.tau is None else ():
            held[site.index == node] &= ~settled_by_end(model, rows, node > 0)
        yield site, np.where(held, values, -np.inf)
