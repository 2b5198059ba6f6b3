"""Runs IPOPT, and keeps watch while it does."""

from __future__ import annotations

import contextlib
import io
import math
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Buffered, peak
from dmoc_casadi.errors import InputError
from dmoc_casadi.nlp.assembly import NlpFunctions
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
class Monitor:
    """Who hears of each iteration (its number, cost and infeasibility), and when to give up."""

    listener: Callable[[int, float, float], None] | None = None
    deadline: float = math.inf
    """On the clock of `time.perf_counter`."""

    @property
    def expired(self) -> bool:
        return time.perf_counter() > self.deadline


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

    def __init__(self, functions: NlpFunctions, problem: Problem) -> None:
        self._functions, self._origins = functions, problem.origins
        self._user_options: dict[str, object] = dict(problem.method.ipopt)
        if problem.method.max_iterations is not None:
            self._user_options.setdefault("max_iter", problem.method.max_iterations)
        self._watch = _Watch(functions.nlp.nnz_out(1))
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
        nlp, grad_f, jac_g, hess_lag = self._functions
        options = {
            "grad_f": grad_f,
            "jac_g": jac_g,
            "hess_lag": hess_lag,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "record_time": True,
            "show_eval_warnings": False,
            "inputs_check": False,
            "iteration_callback": self._watch,
            "ipopt": ipopt,
        }
        try:
            with contextlib.redirect_stdout(io.StringIO()) as complaints:
                return ca.nlpsol("dmoc", "ipopt", nlp, options)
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


class _Watch(ca.Callback):
    """Called after each iteration: tells the listener, and stops IPOPT when that is due."""

    def __init__(self, rows: int) -> None:
        ca.Callback.__init__(self)
        self._rows = rows
        self._raised: BaseException | None = None
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity.dense({"f": 1, "g": self._rows}.get(ca.nlpsol_out(i), 0), 1)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[Any], results: list[Any]) -> int:
        try:
            if self._monitor.listener:
                cost, rows = (np.frombuffer(arguments[i]) for i in (1, 2))
                violation = peak(rows - rows.clip(*self._row_limits))
                self._monitor.listener(
                    self._iteration, float(cost[0] * self._cost_size), float(violation)
                )
        except BaseException as error:
            self._raised = error
        self._iteration += 1
        np.frombuffer(results[0])[0] = self._raised is not None or self._monitor.expired
        return 0

    @contextlib.contextmanager
    def watching(
        self, monitor: Monitor, cost_size: float, row_limits: tuple[Array, Array | float]
    ) -> Iterator[None]:
        """IPOPT would turn an exception into a status, so Ctrl-C waits for the next iteration."""
        self._monitor, self._cost_size, self._row_limits = monitor, cost_size, row_limits
        self._iteration = 0
        self._raised = None
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_raised", KeyboardInterrupt()))
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._raised is not None:
            raise self._raised
