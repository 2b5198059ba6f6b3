"""The worker processes of one machine, each of which holds a task to its time limit."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from dmoc_casadi.batch.workers.task import Outcome, Task
from dmoc_casadi.support.errors import DmocError
from dmoc_casadi.support.processes import Process, ProcessDiedError

_STARTS = 3


class Worker(Process):
    def __init__(self) -> None:
        super().__init__("dmoc_casadi.batch.workers.batch_worker")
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


class LocalWorkers:
    """Lends each calling thread a worker, and starts one only when none is idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, str] = {}
        self._dismissed: set[str] = set()

    def carry_out(self, task: Task, batch: str) -> Outcome:
        """The task's outcome. A worker that died before it began is not held against it."""
        starts = 0
        while starts < _STARTS:
            try:
                worker, is_new = self._borrow(batch)
            except OSError as error:
                raise _no_worker(f" ({error.strerror})") from error
            try:
                if worker.is_ready():
                    return worker.carry_out(task)
            finally:
                self._give_back(worker)
            starts += is_new
        raise _no_worker("")

    def dismiss(self, batch: str) -> None:
        """Ends the workers that are idle, or busy for this batch."""
        with self._lock:
            self._dismissed.add(batch)
            for worker, owner in self._busy.items():
                if owner == batch:
                    worker.kill()
            while self._idle:
                self._idle.pop().close()

    def _borrow(self, batch: str) -> tuple[Worker, bool]:
        with self._lock:
            if batch in self._dismissed:
                raise DmocError("the batch has ended")
            is_new = not self._idle
            worker = Worker() if is_new else self._idle.pop()
            self._busy[worker] = batch
            return worker, is_new

    def _give_back(self, worker: Worker) -> None:
        alive = worker.is_ready()
        with self._lock:
            if self._busy.pop(worker) not in self._dismissed and alive:
                self._idle.append(worker)
                return
        worker.close()


def _no_worker(detail: str) -> DmocError:
    fix = "use fewer --jobs, or mend what the worker's own message names"
    return DmocError(f"a worker process could not be started{detail}\n  Fix: {fix}")
