"""Runs IPOPT on an NLP."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Buffered
from dmoc_casadi.errors import InputError
from dmoc_casadi.nlp.callbacks import Monitor, Watch, callbacks
from dmoc_casadi.nlp.evaluator import Evaluator
from dmoc_casadi.problem import Problem

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder must not change an answer
    "nlp_scaling_method": "none",
    "tol": 1e-10,
    "acceptable_tol": 1e-9,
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

    @property
    def converged(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level")

    @property
    def infeasible(self) -> bool:
        return self.status == "Infeasible_Problem_Detected"


class Ipopt:
    """One NLP's solvers. CasADi fixes the options when it makes one, so each set has its own."""

    def __init__(self, nlp: Evaluator, problem: Problem) -> None:
        self._origins, self._watch = problem.origins, Watch()
        self._callbacks, self._outline = callbacks(nlp, self._watch), _outline(nlp)
        self._user_options: dict[str, object] = dict(problem.method.ipopt)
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
            with contextlib.redirect_stdout(io.StringIO()) as complaints:
                return ca.nlpsol("dmoc", "ipopt", self._outline, options)
        except RuntimeError as error:
            if not self._user_options:
                raise
            raise self._refusal(complaints.getvalue() or str(error)) from error

    def _refusal(self, complaint: str) -> InputError:
        named = [
            name for name in self._user_options if re.search(rf"\b{re.escape(name)}\b", complaint)
        ]
        return InputError(
            "IPOPT has no such option, or does not take this value for it",
            "see IPOPT's list of options, or remove it",
            ("method", "ipopt", *named[:1]),
        ).located(self._origins)

    def solve(
        self,
        arguments: Mapping[str, Array],
        options: Mapping[str, object],
        monitor: Monitor,
        cost_size: float,
    ) -> tuple[dict[str, Array], Run]:
        solver = self.solver(options)
        with self._watch.watching(
            monitor, cost_size, (arguments["lbg"], arguments.get("ubg", 0.0))
        ):
            results = solver(*(arguments.get(name, 0.0) for name in ca.nlpsol_in()))
        outputs = {name: row[0].copy() for name, row in zip(ca.nlpsol_out(), results, strict=True)}
        stats = solver.stats()
        log = stats.get("iterations", {})
        history = np.column_stack([log.get(name, []) for name in ("obj", "inf_pr", "inf_du")])
        history[:, 0] *= cost_size
        stopped = stats["return_status"] == "User_Requested_Stop"
        # CasADi's timers run on from one solve to the next.
        clock = sum(spent for name, spent in stats.items() if name.startswith("t_wall_nlp"))
        evaluating, self._clocks[solver] = clock - self._clocks.get(solver, 0.0), clock
        return outputs, Run(
            "Maximum_WallTime_Exceeded" if stopped else stats["return_status"],
            max(len(history) - 1, 0),
            history,
            evaluating,
        )


def _outline(nlp: Evaluator) -> ca.Function:
    """It tells CasADi the NLP's dimensions. The functions themselves come from the cache."""
    x, p = ca.MX.sym("x", nlp.variable_count), ca.MX.sym("p", 0)
    outputs = [ca.MX.zeros(1), ca.MX.zeros(nlp.row_count)]
    return ca.Function("nlp", [x, p], outputs, ["x", "p"], ["f", "g"])
