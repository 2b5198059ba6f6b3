"""What IPOPT calls while it runs: the NLP's functions, and a watch after each iteration."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.arrays import Array, peak
from dmoc_casadi.numerics.nlp.evaluator import Evaluator


class Monitor(NamedTuple):
    """Who hears of each iteration (its number, cost and infeasibility), and when to give up."""

    listener: Callable[[int, float, float], None] | None = None
    deadline: float = math.inf
    """On the clock of `time.perf_counter`."""

    @property
    def expired(self) -> bool:
        return time.perf_counter() > self.deadline


class Watch:
    """Tells the listener of each iteration, and stops IPOPT when that is due."""

    def __init__(self) -> None:
        self.raised: BaseException | None = None

    def after_iteration(self, _: Array, cost: Array, rows: Array, *__: Array) -> bool:
        """Whether to stop."""
        if self._monitor.listener:
            violation = peak(rows - rows.clip(*self._row_limits))
            self._monitor.listener(
                self._iteration, float(cost[0] * self._cost_size), float(violation)
            )
        self._iteration += 1
        return self.raised is not None or self._monitor.expired

    @contextlib.contextmanager
    def watching(
        self, monitor: Monitor, cost_size: float, row_limits: tuple[Array, Array | float]
    ) -> Iterator[None]:
        """IPOPT would turn an exception into a status, so Ctrl-C waits for the next iteration."""
        self._monitor, self._cost_size, self._row_limits = monitor, cost_size, row_limits
        self._iteration, self.raised = 0, None
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "raised", KeyboardInterrupt()))
        try:
            with np.errstate(all="ignore"):  # IPOPT steps back from what is not finite
                yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.raised is not None:
            raise self.raised


def callbacks(nlp: Evaluator, watch: Watch) -> dict[str, ca.Function]:
    """By the names that CasADi's IPOPT interface has for them. They must outlive the solver."""
    x, rows, one, none = (
        ca.Sparsity.dense(size, 1) for size in (nlp.variable_count, nlp.row_count, 1, 0)
    )

    def at_point(method: Callable[..., Array]) -> Callable[..., Array]:
        def evaluate(point: Array, _: Array, *more: Array) -> Array:
            nlp.move_to(point)
            return method(*more)

        return evaluate

    def hessian(cost_weight: Array, multipliers: Array) -> Array:
        return nlp.hessian(cost_weight[0], multipliers)

    # IPOPT never reads the first output of the two derivatives, so it is left empty.
    table: dict[str, tuple[Callable[..., Any], list[ca.Sparsity], list[ca.Sparsity]]] = {
        "nlp_f": (at_point(nlp.cost), [x, none], [one]),
        "nlp_g": (at_point(nlp.rows), [x, none], [rows]),
        "nlp_grad_f": (at_point(nlp.gradient), [x, none], [ca.Sparsity(1, 1), x]),
        "nlp_jac_g": (
            at_point(nlp.jacobian),
            [x, none],
            [ca.Sparsity(nlp.row_count, 1), nlp.jacobian_pattern],
        ),
        "nlp_hess_l": (at_point(hessian), [x, none, one, rows], [nlp.hessian_pattern]),
        "watch": (watch.after_iteration, [none, one, rows, none, none, none], [one]),
    }
    return {name: _Callback(name, watch, *entry) for name, entry in table.items()}


_NOTHING = np.empty(0)


class _Callback(ca.Callback):
    """A function of NumPy arrays that gives the last output. What it raises goes to the watch."""

    def __init__(
        self,
        name: str,
        watch: Watch,
        function: Callable[..., Any],
        inputs: Sequence[ca.Sparsity],
        outputs: Sequence[ca.Sparsity],
    ) -> None:
        ca.Callback.__init__(self)
        self._watch, self._function, self._inputs, self._outputs = watch, function, inputs, outputs
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[Any], results: list[Any]) -> int:
        try:
            value = self._function(*[np.frombuffer(x) if x else _NOTHING for x in arguments])
        except BaseException as error:
            self._watch.raised, value = error, np.nan  # which also reads as "stop"
        if results[-1]:
            np.frombuffer(results[-1])[:] = value
        return 0
