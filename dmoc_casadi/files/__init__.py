"""Problem files to problems, and solutions to folders and back."""

from typing import TYPE_CHECKING

from dmoc_casadi.lazy import exports

if TYPE_CHECKING:
    from dmoc_casadi.files.problem_file import load
    from dmoc_casadi.files.result_folder import load_solution, save_solution
else:
    __getattr__ = exports(
        __name__,
        {
            "load": "problem_file",
            "load_solution": "result_folder",
            "save_solution": "result_folder",
        },
    )

__all__ = ["load", "load_solution", "save_solution"]
