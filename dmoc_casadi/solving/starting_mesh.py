"""The scheme and mesh of a solve's first run."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.accuracy import first_mesh
from dmoc_casadi.arrays import Array
from dmoc_casadi.problem import Problem, fixed_mesh
from dmoc_casadi.schemes import SCHEMES, Scheme
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.scales import scales_of
from dmoc_casadi.solving.guess import first_course

USUAL_SCHEME = "gauss6"
"""On a mesh that the user fixed without naming a scheme."""


def starting_mesh(problem: Problem, earlier: Trajectory | None = None) -> tuple[Scheme, Array]:
    """The user's, or else one that suits the guess."""
    mesh = fixed_mesh(problem.time)
    if mesh is not None:
        return SCHEMES[problem.method.scheme or USUAL_SCHEME], mesh
    course = earlier or first_course(problem, SCHEMES["midpoint"], np.linspace(0, 1, 33))
    with np.errstate(all="ignore"):  # a guess that is not finite is refused by name later
        return first_mesh(problem, course, scales_of(problem, course), earlier)
