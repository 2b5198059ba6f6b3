"""Where tasks run: the contract, and the pool of this machine."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from dmoc_casadi.batch.workers.local import LocalWorkers
from dmoc_casadi.batch.workers.task import Outcome, Task
from dmoc_casadi.support.cores import usable_cores

TASKS_A_WORKER = 2
"""One runs and one waits, so that a worker is not idle while its last outcome is saved."""


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks should be under way now."""

    def submit(self, task: Task) -> Any:
        """A future, with ``add_done_callback``."""

    def outcome(self, future: Any) -> Outcome | None:
        """Of a future that is done; None if the machines that held it died, whichever task was
        at fault. Raises `DmocError` if the pool itself has failed."""

    def close(self) -> None:
        """Ends whatever is still running."""


class LocalPool:
    """``jobs`` worker processes, by default one a core. A thread waits on each."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs, self._workers = jobs or usable_cores(), LocalWorkers()
        self._threads = ThreadPoolExecutor(self._jobs)

    def capacity(self) -> int:
        return TASKS_A_WORKER * self._jobs

    def submit(self, task: Task) -> Any:
        return self._threads.submit(self._workers.carry_out, task, "local")

    def outcome(self, future: Any) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._workers.dismiss("local")
        self._threads.shutdown(cancel_futures=True)
