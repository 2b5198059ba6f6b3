"""Verified optimal control of mechanical systems on Lie groups."""

from typing import TYPE_CHECKING

from dmoc_casadi.errors import DmocError, InputError, SolveError
from dmoc_casadi.lazy import exports

if TYPE_CHECKING:
    from dmoc_casadi.batch.record import BatchResult
    from dmoc_casadi.batch.running import run_batch
    from dmoc_casadi.comparison import Comparison, compare
    from dmoc_casadi.files import load, load_solution
    from dmoc_casadi.problem import Constraints, Coordinate, Cost, Method, Problem, Robot, Time
    from dmoc_casadi.report import save_figures, write_report
    from dmoc_casadi.simulation import simulate
    from dmoc_casadi.solution import Solution
    from dmoc_casadi.solving import Solver, solve
    from dmoc_casadi.tracking import feedback
    from dmoc_casadi.verification import verify

__version__ = "0.1.0"

__all__ = [
    "BatchResult",
    "Comparison",
    "Constraints",
    "Coordinate",
    "Cost",
    "DmocError",
    "InputError",
    "Method",
    "Problem",
    "Robot",
    "Solution",
    "SolveError",
    "Solver",
    "Time",
    "compare",
    "feedback",
    "load",
    "load_solution",
    "run_batch",
    "save_figures",
    "simulate",
    "solve",
    "verify",
    "write_report",
]

# Names are imported on first use, so that `dmoc --help` loads neither CasADi nor NumPy.
_MODULES = {
    "BatchResult": "batch.record",
    "Comparison": "comparison",
    "Constraints": "problem",
    "Coordinate": "problem",
    "Cost": "problem",
    "Method": "problem",
    "Problem": "problem",
    "Robot": "problem",
    "Solution": "solution",
    "Solver": "solving",
    "Time": "problem",
    "compare": "comparison",
    "feedback": "tracking",
    "load": "files",
    "load_solution": "files",
    "run_batch": "batch.running",
    "save_figures": "report",
    "simulate": "simulation",
    "solve": "solving",
    "verify": "verification",
    "write_report": "report",
}

if not TYPE_CHECKING:
    __getattr__ = exports(__name__, _MODULES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
