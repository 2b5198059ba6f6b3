"""The worker processes of one search."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

from dmoc_casadi.problem import Problem
from dmoc_casadi.solver.search.candidates import Candidate
from dmoc_casadi.solver.search.trials import Result, Sighting, Trial
from dmoc_casadi.support.cores import usable_cores
from dmoc_casadi.support.processes import Process, ProcessDiedError

_MOST_WORKERS = 16
_SECONDS_TO_WAIT = 0.25  # Ctrl-C does not end a wait on Windows
_SECONDS_OF_GRACE = 1.0


class SearchWorkers:
    """A thread waits on each worker. Even one core gets a worker, so that the sums are the same
    however many there are, and a crash costs one trial and not the search."""

    def __init__(self, problem: Problem) -> None:
        self._problem = pickle.dumps(problem)
        self._threads = ThreadPoolExecutor(min(usable_cores(), _MOST_WORKERS))
        self._workers: dict[int, Process] = {}
        self._lock, self._closed = threading.Lock(), False

    def results(
        self, subjects: Sequence[Candidate | Sighting], deadline: float
    ) -> Iterator[Result]:
        """One for each subject, in their order. A worker that overruns the deadline is killed."""
        futures = [self._threads.submit(self._carry_out, one, deadline) for one in subjects]
        for future in futures:
            while wait([future], _SECONDS_TO_WAIT).not_done:
                if time.perf_counter() > deadline + _SECONDS_OF_GRACE:
                    self._kill()
            yield future.result()

    def close(self) -> None:
        self._closed = True
        self._kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _carry_out(self, subject: Candidate | Sighting, deadline: float) -> Result:
        with suppress(OSError, ProcessDiedError):
            if time.perf_counter() < deadline and (worker := self._ready_worker()):
                return worker.ask(Trial(self._problem, subject, deadline - time.perf_counter()))
        return Result(cut_short=True)

    def _ready_worker(self) -> Process | None:
        """That of the calling thread, which is replaced if it has died."""
        thread = threading.get_ident()
        if worker := self._workers.get(thread):
            if worker.is_ready():
                return worker
            worker.close()
        with self._lock:
            if self._closed:
                return None
            worker = self._workers[thread] = Process("dmoc_casadi.solver.search.search_worker")
        return worker if worker.is_ready() else None

    def _kill(self) -> None:
        with self._lock:
            for worker in self._workers.values():
                worker.kill()
