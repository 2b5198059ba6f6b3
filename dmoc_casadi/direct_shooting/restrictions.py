"""The user's constraints at the shooting nodes."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.direct_shooting.grid import Grid, some_nodes
from dmoc_casadi.mechanics.bounds import bounds_in
from dmoc_casadi.mechanics.dynamics import Point
from dmoc_casadi.mechanics.sites import Site, settled_by_end
from dmoc_casadi.nlp.blocks import ABSENT


class Restriction:
    """One site's constraints. Plain bounds limit their variables, and the others are rows."""

    def __init__(self, grid: Grid, site: Site, guess: Point) -> None:
        self.site, conditions = site, site.conditions
        model, free = grid.problem.model, grid.problem.time.free
        needed = np.ones((len(site.index), conditions.size), bool)
        needed[site.index == 0] &= ~settled_by_end(model, conditions, False, free)
        needed[site.index == len(grid.spans)] &= ~settled_by_end(model, conditions, True, free)

        here = some_nodes(guess, site.index)
        self._bounds: list[tuple[tuple[Array, int], Array, Array, Array, Array]] = []
        for bound in bounds_in(model, conditions, free):
            places = np.flatnonzero(needed[:, bound.row])
            variables = getattr(grid, bound.kind)[site.index[places], bound.item]
            below, above, slope = np.array(bound.limits(here))[:, places]
            self._bounds.append(((places, bound.row), variables, below, above, slope))
            needed[:, bound.row] = False

        self.rows = grid.assembly.rows_where(needed)
        if used := np.flatnonzero(needed.any(axis=0)).tolist():
            block = grid.at_nodes(site.index, lambda point: conditions.function(*point)[used])
            block.write("rows", self.rows[:, used])

    def narrow(self, lower: Array, upper: Array) -> None:
        for _, variables, below, above, _ in self._bounds:
            lower[variables] = np.maximum(lower[variables], below)
            upper[variables] = np.minimum(upper[variables], above)

    def multipliers(self, of_rows: Array, of_limits: Array, lower: Array, upper: Array) -> Array:
        """One for each node and condition. Those of bounds are taken out of ``of_limits``."""
        found = of_rows[self.rows] * (self.rows != ABSENT)
        for entries, variables, below, above, slope in self._bounds:
            force = of_limits[variables]
            pressed = np.where(force < 0, below == lower[variables], above == upper[variables])
            pressed &= force * slope > 0
            found[entries] = np.divide(force, slope, np.zeros(len(force)), where=pressed)
            of_limits[variables[pressed]] = 0
        return np.asarray(found)
