"""From a problem to a verified solution."""

from dmoc_casadi.solving.checks import check
from dmoc_casadi.solving.effort import Progress
from dmoc_casadi.solving.solver import Solver, solve

__all__ = ["Progress", "Solver", "check", "solve"]
