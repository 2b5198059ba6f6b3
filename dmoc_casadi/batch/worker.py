"""A worker process of a batch, which holds each task to its time limit."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from dmoc_casadi.batch.task import Outcome, Task
from dmoc_casadi.processes import Process, ProcessDiedError


class Worker(Process):
    def __init__(self) -> None:
        super().__init__("dmoc_casadi.batch.serving")
        self._late = False

    def is_ready(self) -> bool:
        """The wait for the start counts against no time limit."""
        return super().is_ready() and not self._late

    def carry_out(self, task: Task) -> Outcome:
        """The task's outcome, or the reason why the process ended without one."""
        try:
            with self._killed_after(task.time_limit) if task.time_limit else nullcontext():
                return self.ask(task)
        except ProcessDiedError as ending:
            if self._late:
                return Outcome({}, f"Stopped at the time limit of {task.time_limit:g} s.")
            return Outcome({}, f"The worker process died ({ending}).")

    @contextmanager
    def _killed_after(self, seconds: float) -> Iterator[None]:
        alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._give_up)
        alarm.start()
        try:
            yield
        finally:
            alarm.cancel()
            alarm.join()

    def _give_up(self) -> None:
        self._late = True
        self.kill()
