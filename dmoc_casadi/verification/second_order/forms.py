"""Quadratic forms of the Lagrangian and of the active constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.sites import Site, depends_on
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.verification.candidate import Candidate

# A constraint counts as a strict limit if its multiplier is clearly the larger of the pair.
_TIGHT, _DOMINANT = 1e-4, 10.0
# Times a penalty, this is a saving too small to count, if a nearby limit allows no more.
_NOISE = 1e-15
# The many points of an arc each need less weight than an end does, and less means less rounding.
_ARC_WEIGHT = 1e-2


class Forms(NamedTuple):
    """Quadratic forms, one matrix a step or a node."""

    hessian: Array
    binding: Array
    """The squared linearisations of the constraints whose multipliers are not zero."""
    tight: Array
    """The same of all that are active."""

    @classmethod
    def zeros(cls, count: int, size: int) -> Forms:
        return cls(*np.zeros((3, count, size, size)))

    def add_constraints(self, index: Array, holds: Holds, hessian: Array, jacobian: Array) -> None:
        """From their derivatives in this form's variables, at the steps or nodes ``index``."""
        np.add.at(self.hessian, index, hessian)
        for form, weight in zip((self.binding, self.tight), holds, strict=True):
            np.add.at(form, index, transposed(jacobian * weight[:, :, None]) @ jacobian)


class Holds(NamedTuple):
    """The weight of each place's constraints in the two penalties of `Forms`."""

    binding: Array
    tight: Array

    @classmethod
    def of(cls, candidate: Candidate, site: Site) -> Holds:
        rows, size = site.conditions, candidate.scales.constraints[site.conditions]
        point = candidate.trajectory.at_site(site, candidate.problem.values.parameters)
        slack = np.nan_to_num(np.abs(along(rows.function, *point)[0]) / size, nan=1e100).clip(
            max=1e100
        )
        controlled = depends_on(rows.function).u.any(axis=1)
        share = np.where(controlled, _time_shares(candidate.trajectory, site), 1 / len(site.index))
        pressure = candidate.multipliers.constraints[site.name] * size / (candidate.stake * share)
        is_tight = rows.equality | (slack < _TIGHT) | (pressure > slack)
        binding = rows.equality | ((slack < 10 * _TIGHT) & (pressure > _DOMINANT * slack + 1e-9))
        weight = np.where(controlled, share, 1) * (_ARC_WEIGHT if len(site.index) > 1 else 1)
        tight = np.where(is_tight, weight, _NOISE / np.maximum(slack, _TIGHT) ** 2)
        scale = site.rows / size**2
        return cls(binding * weight * scale, tight * scale)


def _time_shares(trajectory: Trajectory, site: Site) -> Array:
    """The fraction of the duration that each place's control stands for."""
    if site.controls is None:
        return np.ones((1, 1))
    scheme = trajectory.scheme
    weights = np.outer(trajectory.widths, scheme.force_weights).ravel()
    return np.bincount(scheme.control_index(trajectory.steps).ravel(), weights)[site.controls, None]


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
