"""A trajectory under examination, and the terms that several conditions share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmoc_casadi.arrays import Array, apply, peak, times
from dmoc_casadi.mechanics.sites import Site
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales, scales_of
from dmoc_casadi.verification.places import Place, places_of
from dmoc_casadi.verification.step_terms import Directions, StepTerms, step_terms


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    trajectory: Trajectory
    multipliers: Multipliers

    @cached_property
    def scales(self) -> Scales:
        return scales_of(self.problem, self.trajectory)

    @cached_property
    def stake(self) -> float:
        """How much the cost changes when the state moves by its natural size.

        Every multiplier equation is a derivative of the cost, so this is their common scale.
        """
        multipliers, scales = self.multipliers, self.scales
        by_g = peak(np.nan_to_num(multipliers.configuration) * scales.configuration)
        by_mu = peak(np.nan_to_num(multipliers.momentum) * scales.momentum)
        return float(max(scales.cost, by_g, by_mu))

    @cached_property
    def places(self) -> list[Place]:
        # Version 0.1.0 held equalities at the nodes alone, and its results are judged so.
        with_hidden = any(name.startswith("hidden") for name in self.multipliers.constraints)
        return places_of(self.problem, self.trajectory, with_hidden)

    @cached_property
    def sites(self) -> list[Site]:
        """Those that hold a row and have its multipliers."""
        return [place.solved for place in self.places if self.has_multipliers(place.solved)]

    def has_multipliers(self, site: Site) -> bool:
        shape = np.shape(self.multipliers.constraints.get(site.name, ()))
        return bool(site.rows.any()) and shape == (len(site.index), site.conditions.size)

    @cached_property
    def f(self) -> Array:
        return apply(self.trajectory.group.exp, self.trajectory.increments[:, -1])

    @cached_property
    def Ad_f(self) -> Array:
        return apply(self.trajectory.group.Ad, self.f)

    @cached_property
    def Ad_f_inverse(self) -> Array:
        group = self.trajectory.group
        return apply(group.Ad, apply(group.inverse, self.f))

    @cached_property
    def directions(self) -> Directions:
        """The arguments that the paper gives to its second derivatives."""
        lambda1, lambda3 = self.multipliers.legendre, self.multipliers.momentum
        return Directions(
            of_mg=lambda1 - times(self.Ad_f, lambda3),
            of_mf=-times(self.Ad_f_inverse, lambda1),
            of_u_plus=-lambda3,
            of_interior=self.multipliers.interior.reshape(len(lambda1), -1),
            of_cost=np.ones(1),
        )

    @cached_property
    def terms(self) -> StepTerms:
        return step_terms(self.problem, self.trajectory, self.directions)
