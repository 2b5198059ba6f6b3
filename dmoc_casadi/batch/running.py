"""`run_batch`: hands a batch's tasks to a pool, and saves what comes back."""

from __future__ import annotations

import os
import queue
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from dmoc_casadi.batch.claim import claimed
from dmoc_casadi.batch.file.batch_file import Batch, load_batch
from dmoc_casadi.batch.ledger import Ledger
from dmoc_casadi.batch.record import BatchProgress, BatchResult
from dmoc_casadi.batch.summary import SUMMARY_FILES, write_summary
from dmoc_casadi.batch.workers.cluster import ClusterPool
from dmoc_casadi.batch.workers.pool import LocalPool, Pool
from dmoc_casadi.batch.workers.task import Outcome, Task
from dmoc_casadi.problem.statement.reading import read_integer
from dmoc_casadi.support.errors import DmocError

_MOST_JOBS = 100_000
# Ctrl-C does not end a wait on Windows, and a cluster may have grown meanwhile.
_SECONDS_TO_WAIT = 0.25
_KILLED = Outcome(
    {}, "Each Dask worker that was given this run died, even with no other run on it."
)


def run_batch(
    batch: Batch | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[BatchProgress], None] | None = None,
) -> BatchResult:
    """Runs a batch file into the folder ``out``, and does only what is not done there yet.

    The runs go to ``jobs`` processes, by default one a core, or to the Dask ``scheduler``. A run
    that fails is recorded with its reason. Bad input raises `InputError`; a full disk or a lost
    cluster raises `DmocError`. However it ends, finished results are whole.
    """
    jobs = None if jobs is None else read_integer(jobs, ("jobs",), 1, _MOST_JOBS)
    batch = batch if isinstance(batch, Batch) else load_batch(batch)
    folder = Path(out)
    ledger = Ledger(batch, folder, report)
    pool = LocalPool(jobs) if scheduler is None else ClusterPool(scheduler, jobs)
    with closing(pool), claimed(folder, batch.file, batch.title):
        try:
            _remove_summary(folder)
            ledger.take_stock()
            _work_off(ledger, pool, progress or (lambda _: None))
        except BaseException as error:
            pool.close()
            with suppress(OSError, DmocError):  # the first error says more
                write_summary(batch, ledger.result())
            if isinstance(error, OSError):
                raise _stopped(error, folder) from error
            raise
        write_summary(batch, result := ledger.result())
    return result


def _remove_summary(folder: Path) -> None:
    """After a kill, an earlier summary would speak for problems that have changed."""
    for name in SUMMARY_FILES:
        (folder / name).unlink(missing_ok=True)


def _work_off(ledger: Ledger, pool: Pool, progress: Callable[[BatchProgress], None]) -> None:
    """A task that was lost with its machines is tried again at the end, alone, to see whether
    it was the cause or was only waiting there."""
    under_way: dict[Any, tuple[int, Task]] = {}
    lost: list[tuple[int, Task]] = []
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(index: int, task: Task) -> None:
        under_way[future := pool.submit(task)] = index, task
        future.add_done_callback(ended.put)

    progress(told := ledger.progress)
    alone = False
    while ledger.agenda or under_way or lost:
        capacity = pool.capacity()
        while ledger.agenda and len(under_way) < capacity:
            index, action = ledger.agenda.pop()
            submit(index, ledger.task(index, action))
        if not under_way:  # the agenda is empty, and stays so until this one has ended
            alone = True
            submit(*lost.pop(0))
        try:
            future = ended.get(timeout=_SECONDS_TO_WAIT)
        except queue.Empty:
            continue
        index, task = under_way.pop(future)
        if (outcome := pool.outcome(future)) is None and not alone:
            lost.append((index, task))
            continue
        alone = False
        ledger.enter(index, task, _KILLED if outcome is None else outcome)
        if ledger.progress != told:
            progress(told := ledger.progress)


def _stopped(error: OSError, folder: Path) -> DmocError:
    return DmocError(
        f"{error.filename or folder}: the batch had to stop ({error.strerror or error})\n"
        "  Fix: free some space, or mend the folder; the same command then does what is left"
    )
