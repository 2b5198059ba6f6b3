"""Problem files to problems, and solutions to folders and back."""

from dmoc_casadi.files.problem_file import load
from dmoc_casadi.files.result_folder import load_solution, save_solution

__all__ = ["load", "load_solution", "save_solution"]
