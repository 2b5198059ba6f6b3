"""Named trajectories, multipliers and verdicts, whatever method found them."""

from dmoc_casadi.solution.solution import Residual, Solution, Verification, from_summary, unpacked
from dmoc_casadi.solution.trajectory import Multipliers, Trajectory

__all__ = [
    "Multipliers",
    "Residual",
    "Solution",
    "Trajectory",
    "Verification",
    "from_summary",
    "unpacked",
]
