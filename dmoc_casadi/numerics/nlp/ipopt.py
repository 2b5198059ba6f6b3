"""Runs IPOPT on an NLP, one thread at a time, and gathers its log."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.arrays import Array
from dmoc_casadi.numerics.evaluation import Buffered
from dmoc_casadi.numerics.nlp.callbacks import Monitor, Watch, callbacks
from dmoc_casadi.numerics.nlp.evaluator import Evaluator
from dmoc_casadi.support.errors import InputError
from dmoc_casadi.support.threads import caught, standing_aside

_ACCEPTABLE = 1e-9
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
_running = threading.RLock()
_MOST_BYTES = 2**26
_CUT = b"\n[The rest of the log is left out.]\n"
_LOG = ContextVar[bytearray | None]("log", default=None)


class Run(NamedTuple):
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


class UserOptions(NamedTuple):
    """They apply to every run, over the caller's own."""

    options: Mapping[str, object]
    keeps_log: bool = False
    refusal: InputError | None = None
    """What to raise if IPOPT refuses an option, when some could not be checked beforehand."""


class Ipopt:
    """One NLP's solvers. CasADi fixes the options when it makes one, so each set has its own."""

    def __init__(self, nlp: Evaluator, user: UserOptions) -> None:
        self._user, self._watch = user, Watch()
        self._callbacks, self._outline = callbacks(nlp, self._watch), _outline(nlp)
        self._solvers: dict[tuple[tuple[str, object], ...], Buffered] = {}
        self._clocks: dict[Buffered, float] = {}

    def solver(self, options: Mapping[str, object]) -> Buffered:
        key = tuple(options.items())
        if key not in self._solvers:
            self._solvers[key] = Buffered(
                self._make({**_DEFAULTS, **options, **self._user.options})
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
        if self._user.refusal:
            raise self._user.refusal

    def solve(
        self,
        arguments: Mapping[str, Array],
        options: Mapping[str, object],
        monitor: Monitor,
        cost_size: float,
    ) -> tuple[dict[str, Array], Run]:
        if not self._user.keeps_log:
            solver = self.solver(options)
            outputs, stats = self._run(solver, arguments, monitor, cost_size)
            # CasADi's timers run on from one solve to the next.
            before, self._clocks[solver] = self._clocks.get(solver, 0.0), _clock(stats)
        else:
            with log_file() as path:  # IPOPT closes its file only when the solver is freed
                logged = {**_DEFAULTS, **options, **self._user.options, "output_file": path}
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


@contextmanager
def ipopt_turn() -> Iterator[None]:
    """Other threads may read solutions and build problems meanwhile."""
    with standing_aside(), _running:
        yield


def _forget_other_threads() -> None:
    global _running
    _running = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@contextmanager
def gathering() -> Iterator[bytearray]:
    """The log of the runs that this thread makes meanwhile."""
    token = _LOG.set(log := bytearray())
    try:
        yield log
    finally:
        _LOG.reset(token)


@contextmanager
def log_file() -> Iterator[str]:
    """Where one run is to write; empty if nobody gathers. IPOPT must have closed it by the end."""
    if (log := _LOG.get()) is None or len(log) >= _MOST_BYTES:
        yield ""
        return
    import tempfile

    with tempfile.TemporaryDirectory(prefix="dmoc-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "ipopt.log")
        yield str(path)
        with path.open("rb") as file:
            log += file.read(_MOST_BYTES - len(log))
    if len(log) >= _MOST_BYTES:
        log += _CUT
