"""The time and the iterations that one solve has spent, and may still spend."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dmoc_casadi.numerics import Array
from dmoc_casadi.numerics.nlp.callbacks import Monitor
from dmoc_casadi.numerics.nlp.ipopt import Run


class Progress(NamedTuple):
    """What a solve tells its ``progress`` callback after each iteration."""

    stage: str
    iteration: int
    cost: float
    infeasibility: float


class Budget:
    def __init__(
        self, time_limit: float | None, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.seconds = {"setup": 0.0, "solve": 0.0, "verify": 0.0}
        self.histories: list[Array] = []
        self.iterations = 0
        self.evaluation_seconds = 0.0
        """Spent in the NLP's functions."""
        self.deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
        self._progress = progress

    @property
    def expired(self) -> bool:
        return time.perf_counter() > self.deadline

    @property
    def remaining(self) -> float:
        return self.deadline - time.perf_counter()

    @contextlib.contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] += time.perf_counter() - started

    def count(self, run: Run) -> None:
        self.iterations += run.iterations
        self.histories.append(run.history)
        self.evaluation_seconds += run.evaluation_seconds

    def monitor(self, stage: str) -> Monitor:
        progress, before = self._progress, self.iterations
        if progress is None:
            return Monitor(None, self.deadline)
        return Monitor(
            lambda i, *state: progress(Progress(stage, before + i, *state)), self.deadline
        )
