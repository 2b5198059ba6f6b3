"""An optimal control problem: what the user stated, its symbolic model and its numbers."""

from dmoc_casadi.problem.conditions import Conditions
from dmoc_casadi.problem.ends import EndMasks, EndValues
from dmoc_casadi.problem.method import Method
from dmoc_casadi.problem.model import Model
from dmoc_casadi.problem.problem import Problem, function_of, sample_guess, structure_of
from dmoc_casadi.problem.robot import Robot
from dmoc_casadi.problem.sections import Constraints, Coordinate, Cost, has_free_kick
from dmoc_casadi.problem.timing import Time, fixed_mesh
from dmoc_casadi.problem.values import Values

__all__ = [
    "Conditions",
    "Constraints",
    "Coordinate",
    "Cost",
    "EndMasks",
    "EndValues",
    "Method",
    "Model",
    "Problem",
    "Robot",
    "Time",
    "Values",
    "fixed_mesh",
    "function_of",
    "has_free_kick",
    "sample_guess",
    "structure_of",
]
