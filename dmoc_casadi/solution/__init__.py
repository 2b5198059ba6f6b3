"""Named trajectories, multipliers and verdicts, whatever method found them."""

from dmoc_casadi.solution.solution import Solution, from_summary, unpacked
from dmoc_casadi.solution.trajectory import Multipliers, Trajectory
from dmoc_casadi.solution.verdict import Residual, Verification

__all__ = [
    "Multipliers",
    "Residual",
    "Solution",
    "Trajectory",
    "Verification",
    "from_summary",
    "unpacked",
]
