"""The user's constraints, as rows of the NLP or as bounds on its variables."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.bounds import Bound, bounds_in, limits_of
from dmoc_casadi.mechanics.sites import Site, depends_on, settled_by_end
from dmoc_casadi.nlp.blocks import ABSENT
from dmoc_casadi.nlp.kernel import Kernel
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.transcription.layout import Layout


class SiteRows:
    """The constraints of one site, but for the ``omitted`` rows."""

    def __init__(self, layout: Layout, site: Site, omitted: Collection[int] = ()) -> None:
        self.site, self._layout = site, layout
        at_node, free = site.tau is None, bool(layout.duration.size)
        wanted = np.tile(site.rows, (len(site.index), 1))
        wanted[:, list(omitted)] = False
        if at_node:
            # A row that the fixed ends decide has no interior, and would only stall IPOPT.
            for node, final in ((0, False), (layout.steps, True)):
                wanted[site.index == node] &= ~settled_by_end(
                    layout.model, site.conditions, final, free
                )
            moving = wanted[:, depends_on(site.conditions.function).v.any(axis=1)].any(axis=1)
            layout.require_velocities(site.index[moving])

        self._bounds: list[Bound] = []
        self._bounded: list[Array] = []
        for bound in bounds_in(layout.model, site.conditions, free):
            if wanted[:, bound.row].any() and (at_node or bound.kind == "u"):
                places = site.controls if bound.kind == "u" else site.index
                variables = getattr(layout, bound.kind)[places, bound.item]
                self._bounds.append(bound)
                self._bounded.append(np.where(wanted[:, bound.row], variables, ABSENT))
                wanted[:, bound.row] = False

        self.rows = layout.assembly.rows_where(wanted)
        if site.tau is None:
            self._add_at_nodes(wanted)
        elif used := _numbers(wanted[0]):
            kernel = layout.kernels.conditions(site.conditions, used, at_node=False)
            self._add_on_curve(kernel, site.tau, self.rows[:, used])

    def _add_at_nodes(self, wanted: Array) -> None:
        """A row may be undefined at an end where it is not wanted, so it is not evaluated there."""
        site, layout = self.site, self._layout
        for used in dict.fromkeys(map(_numbers, wanted[[0, len(wanted) // 2, -1]])):
            here = (wanted == np.isin(np.arange(wanted.shape[1]), used)).all(axis=1)
            if used:
                kernel = layout.kernels.conditions(site.conditions, used, True, self._end(here))
                controls = None if site.controls is None else site.controls[here]
                block = layout.at_nodes(kernel, site.index[here], controls)
                block.write("rows", self.rows[here][:, used])

    def _end(self, here: Array) -> str | None:
        """The end at which these places lie, if they are just that one."""
        nodes = self.site.index[here].tolist()
        return {(0,): "initial", (self._layout.steps,): "final"}.get(tuple(nodes[:2]))

    def _add_on_curve(self, kernel: Kernel, tau: Array, rows: Array) -> None:
        """The places are the same points of one step after another."""
        site = self.site
        count = int(np.sum(site.index == site.index[0]))
        controls = None if site.controls is None else site.controls.reshape(-1, count)
        block = self._layout.on_curve(kernel, site.index[::count], tau[:count], controls)
        block.write("rows", block.take_rows(rows.reshape(-1, count, rows.shape[1])), np.eye(count))

    @property
    def inequalities(self) -> Array:
        rows = self.rows[:, ~self.site.conditions.equality]
        return np.asarray(rows[rows != ABSENT])

    def fill_sizes(
        self, sizes: Array, scales: Scales, start: Trajectory, parameters: Array
    ) -> None:
        """Far from a small limit, its own size would make the slack huge."""
        rows = self.site.conditions
        sizes[self.rows] = own = scales.constraints[rows]
        if (own < (most := scales.constraints.variation(rows)) / 10).any():
            (values,) = along(rows.function, *start.at_site(self.site, parameters))
            sizes[self.rows] = np.fmin(np.fmax(-values, own), most)

    def lines(self, start: Trajectory, parameters: Array) -> Array:
        """The limits and slopes of the plain bounds, as `limits_of` gives them."""
        times = self.site.fractions(start.mesh)[:, None] * start.duration
        first = start.at_nodes(parameters, np.zeros(1, int))
        return limits_of(self._bounds, first._replace(t=times))

    def tighten(self, lower: Array, upper: Array, lines: Array) -> None:
        """Applies the plain bounds. ``lower`` and ``upper`` end in a spare item."""
        for variables, below, above, _ in zip(self._bounded, *lines, strict=True):
            lower[variables] = np.maximum(lower[variables], below)
            upper[variables] = np.minimum(upper[variables], above)

    def multipliers(self, of_rows: Array, of_bounds: Array, limits: Array, lines: Array) -> Array:
        """One for each place and row. The first row that sets a variable's limit takes that
        limit's multiplier out of ``of_bounds``."""
        found = np.where(self.rows == ABSENT, 0.0, of_rows[self.rows])
        for bound, variables, below, above, slope in zip(
            self._bounds, self._bounded, *lines, strict=True
        ):
            pressure = of_bounds[variables]
            sets_it = np.where(
                slope < 0, below == limits[0, variables], above == limits[1, variables]
            )
            mine = sets_it & (pressure * slope > 0) & (variables != ABSENT)
            found[mine, bound.row] = pressure[mine] / slope[mine]
            of_bounds[variables[mine]] = 0
        return found


def _numbers(mask: Array) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
