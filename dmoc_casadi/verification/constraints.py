"""The constraints as the user wrote them, and the signs and support of their multipliers."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import along, peak
from dmoc_casadi.solution import Residual
from dmoc_casadi.verification.candidate import Candidate
from dmoc_casadi.verification.state import Residuals


def constraint_conditions(candidate: Candidate) -> Residuals:
    problem, trajectory = candidate.problem, candidate.trajectory
    if not candidate.sites:
        return
    profiles = np.zeros((3, trajectory.steps + 1))
    for site in candidate.sites:
        equality, size = site.conditions.equality, candidate.scales.constraints[site.conditions]
        point = trajectory.at_site(site, problem.values.parameters)
        values = np.where(site.rows, along(site.conditions.function, *point)[0] / size, -1.0)
        share = candidate.stake / len(site.index)
        pressure = candidate.multipliers.constraints[site.name] * size / share
        is_equation = equality & site.rows
        misses = (
            np.where(is_equation, values, np.maximum(values, 0)),
            np.where(equality, 0, np.minimum(pressure, 0)),
            # A multiplier may be large only where its constraint is tight.
            np.where(is_equation, 0, pressure * values / np.maximum(np.abs(pressure), 1)),
        )
        for profile, miss in zip(profiles, misses, strict=True):
            np.maximum.at(profile, site.index, peak(miss, axis=1))
    for name, profile in zip(
        ("feasibility", "multiplier_sign", "complementarity"), profiles, strict=True
    ):
        yield name, Residual.along(profile)
