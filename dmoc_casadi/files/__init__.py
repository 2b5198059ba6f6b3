"""Problem files to problems, and solutions to folders and back."""

from typing import TYPE_CHECKING

from dmoc_casadi.support.lazy import exports

if TYPE_CHECKING:
    from dmoc_casadi.files.problems.problem_file import load
    from dmoc_casadi.files.results.result_folder import load_solution, save_solution
else:
    __getattr__ = exports(
        __name__,
        {
            "load": "problems.problem_file",
            "load_solution": "results.result_folder",
            "save_solution": "results.result_folder",
        },
    )

__all__ = ["load", "load_solution", "save_solution"]
