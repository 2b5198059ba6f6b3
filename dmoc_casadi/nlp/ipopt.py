"""Runs IPOPT on an NLP."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Buffered
from dmoc_casadi.arrays.printing import caught
from dmoc_casadi.errors import InputError
from dmoc_casadi.nlp.callbacks import Monitor, Watch, callbacks
from dmoc_casadi.nlp.evaluator import Evaluator
from dmoc_casadi.nlp.ipopt_log import log_file
from dmoc_casadi.nlp.ipopt_turn import ipopt_turn
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.method import result_log

_ACCEPTABLE, _USUAL_PRINT_LEVEL = 1e-9, 5
_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder must not change an answer
    "nlp_scaling_method": "none",
    "tol": 1e-10,
    "acceptable_tol": _ACCEPTABLE,
    "acceptable_iter": 3,
    "max_iter": 1000,
    "bound_relax_factor": 1e-11,
    "honor_original_bounds": "yes",
}


@dataclass(frozen=True)
class Run:
    """IPOPT's own account."""

    status: str
    iterations: int
    history: Array
    """The cost, the infeasibility and the dual infeasibility, one row an iteration."""
    evaluation_seconds: float
    accepted: bool = False
    """Whether the caller has found the last iterate stationary, whatever the status."""

    @property
    def converged(self) -> bool:
        if self.accepted:
            return True
        if self.status == "Feasible_Point_Found":
            # With as many equations as unknowns, that point is the answer. But IPOPT says this
            # of any within constr_viol_tol, which is far looser than its other tolerances.
            return bool(len(self.history) and self.history[-1, 1] <= _ACCEPTABLE)
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level")

    @property
    def infeasible(self) -> bool:
        """At a local minimum of the violation: a feasible point may still lie elsewhere."""
        return self.status == "Infeasible_Problem_Detected"

    @property
    def out_of_memory(self) -> bool:
        return self.status == "Insufficient_Memory"

    @property
    def out_of_time(self) -> bool:
        """By the monitor's deadline, or by the user's ``max_wall_time`` or ``max_cpu_time``."""
        return self.status in ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded")


class Ipopt:
    """One NLP's solvers. CasADi fixes the options when it makes one, so each set has its own."""

    def __init__(self, nlp: Evaluator, problem: Problem) -> None:
        self._origins, self._watch = problem.origins, Watch()
        self._callbacks, self._outline = callbacks(nlp, self._watch), _outline(nlp)
        self._user_options: dict[str, object] = {}
        if problem.method.ipopt:
            from dmoc_casadi.nlp.ipopt_options import checked_options

            self._user_options.update(checked_options(problem))
        self._keeps_log = bool(result_log(problem.method))
        if self._keeps_log:
            del self._user_options["output_file"]
            # IPOPT would take that of the console, which is silent.
            level = self._user_options.get("print_level") or _USUAL_PRINT_LEVEL
            self._user_options.setdefault("file_print_level", level)
        if problem.method.max_iterations is not None:
            self._user_options.setdefault("max_iter", problem.method.max_iterations)
        self._solvers: dict[tuple[tuple[str, object], ...], Buffered] = {}
        self._clocks: dict[Buffered, float] = {}

    def solver(self, options: Mapping[str, object]) -> Buffered:
        key = tuple(options.items())
        if key not in self._solvers:
            self._solvers[key] = Buffered(
                self._make({**_DEFAULTS, **options, **self._user_options})
            )
        return self._solvers[key]

    def _make(self, ipopt: Mapping[str, object]) -> ca.Function:
        options = {
            "cache": self._callbacks,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "record_time": True,
            "show_eval_warnings": False,
            "inputs_check": False,
            "iteration_callback": self._callbacks["watch"],
            "ipopt": ipopt,
        }
        try:
            with caught("stdout"):
                return ca.nlpsol("dmoc", "ipopt", self._outline, options)
        except RuntimeError as error:
            if "bad_alloc" in str(error):
                raise MemoryError from error
            self._blame_the_options_file()
            raise

    def _blame_the_options_file(self) -> None:
        """If there is one: the other options were checked, but those in it could not be."""
        if self._user_options.get("option_file_name"):
            raise InputError(
                "IPOPT refuses an option in this file, or cannot load the linear solver",
                "check the file against IPOPT's list of options, and the library's path",
                ("method", "ipopt", "option_file_name"),
            ).located(self._origins)

    def solve(
        self,
        arguments: Mapping[str, Array],
        options: Mapping[str, object],
        monitor: Monitor,
        cost_size: float,
    ) -> tuple[dict[str, Array], Run]:
        if not self._keeps_log:
            solver = self.solver(options)
            outputs, stats = self._run(solver, arguments, monitor, cost_size)
            # CasADi's timers run on from one solve to the next.
            before, self._clocks[solver] = self._clocks.get(solver, 0.0), _clock(stats)
        else:
            with log_file() as path:  # IPOPT closes its file only when the solver is freed
                logged = {**_DEFAULTS, **options, **self._user_options, "output_file": path}
                outputs, stats = self._run(
                    Buffered(self._make(logged)), arguments, monitor, cost_size
                )
            before = 0.0
        status = stats["return_status"]
        if status == "Invalid_Option":
            self._blame_the_options_file()
        if status == "User_Requested_Stop" and monitor.expired:
            status = "Maximum_WallTime_Exceeded"
        log = stats.get("iterations", {})
        history = np.column_stack([log.get(name, []) for name in ("obj", "inf_pr", "inf_du")])
        history[:, 0] *= cost_size
        return outputs, Run(status, max(len(history) - 1, 0), history, _clock(stats) - before)

    def _run(
        self, solver: Buffered, arguments: Mapping[str, Array], monitor: Monitor, cost_size: float
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        row_limits = (arguments["lbg"], arguments.get("ubg", 0.0))
        with ipopt_turn(), self._watch.watching(monitor, cost_size, row_limits):
            results = solver(*(arguments.get(name, 0.0) for name in ca.nlpsol_in()))
        outputs = {name: row[0].copy() for name, row in zip(ca.nlpsol_out(), results, strict=True)}
        return outputs, solver.stats()


def _clock(stats: Mapping[str, Any]) -> float:
    """The seconds spent in the NLP's functions."""
    return float(sum(spent for name, spent in stats.items() if name.startswith("t_wall_nlp")))


def _outline(nlp: Evaluator) -> ca.Function:
    """It tells CasADi the NLP's dimensions. The functions themselves come from the cache."""
    x, p = ca.MX.sym("x", nlp.variable_count), ca.MX.sym("p", 0)
    outputs = [ca.MX.zeros(1), ca.MX.zeros(nlp.row_count)]
    return ca.Function("nlp", [x, p], outputs, ["x", "p"], ["f", "g"])
