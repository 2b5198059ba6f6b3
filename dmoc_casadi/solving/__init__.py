"""From a problem to a verified solution."""

from typing import TYPE_CHECKING

from dmoc_casadi.lazy import exports

if TYPE_CHECKING:
    from dmoc_casadi.solving.checks import check
    from dmoc_casadi.solving.effort import Progress
    from dmoc_casadi.solving.solver import Solver, solve
else:
    __getattr__ = exports(
        __name__, {"check": "checks", "Progress": "effort", "Solver": "solver", "solve": "solver"}
    )

__all__ = ["Progress", "Solver", "check", "solve"]
