"""The pool of a Dask cluster.

Each thread of a Dask worker hands its task to a process of the machine's `LocalWorkers`. So a
crash or a time limit ends that process alone, exactly as it does without a cluster.
"""

from __future__ import annotations

import logging
import math
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from dmoc_casadi.batch.workers.build import this_build
from dmoc_casadi.batch.workers.local import LocalWorkers
from dmoc_casadi.batch.workers.pool import TASKS_A_WORKER
from dmoc_casadi.batch.workers.task import Outcome, Task
from dmoc_casadi.support.errors import DmocError, InputError, Origin

_SECONDS_BETWEEN_COUNTS = 2.0
_SECONDS_TO_DISMISS = 5.0
_SAME_VERSION = "install the same build of dmoc_casadi on every machine, and restart the workers"
_WORKERS = LocalWorkers()


class ClusterPool:
    """Follows the cluster as it grows and shrinks. ``jobs`` limits the tasks under way."""

    def __init__(self, address: str, jobs: int | None) -> None:
        self._address, self._jobs, self._batch = address, jobs, uuid.uuid4().hex
        self._client = _connect(address)
        self._threads: int | None = None
        self._counted_at = -math.inf

    def capacity(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            with self._explaining_failures():
                threads = sum(self._client.nthreads().values())
            if not threads and self._threads != 0:
                logging.getLogger(__name__).warning("Waiting for workers at %s.", self._address)
            self._threads, self._counted_at = threads, time.monotonic()
        return self._jobs or TASKS_A_WORKER * (self._threads or 1)

    def submit(self, task: Task) -> Any:
        with self._explaining_failures():
            return self._client.submit(_carry_out, task, self._batch, pure=False)

    def outcome(self, future: Any) -> Outcome | None:
        from distributed import KilledWorker

        with self._explaining_failures():
            try:
                return future.result()
            except KilledWorker:  # Dask counts a death against the tasks that only waited, too
                return None

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self._client.status == "running":
                self._client.run(
                    _dismiss, self._batch, on_error="ignore", callback_timeout=_SECONDS_TO_DISMISS
                )
        self._client.close()

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except DmocError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                cause, fix = "the connection to the scheduler was lost", "start it again"
            else:
                cause, fix = f"the cluster cannot run the batch ({error!r})", _SAME_VERSION
            raise DmocError(
                f"{self._address}: {cause}\n  Fix: {fix}; the same command then does what is left"
            ) from error


def _connect(address: str) -> Any:
    origin = Origin("--scheduler")
    try:
        from distributed import Client
    except ImportError:
        fix = "install the extra: pip install 'dmoc_casadi[cluster]'"
        raise InputError("a cluster needs Dask, which is missing", fix, origin=origin) from None
    fix = "give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786"
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{address!r} is not an address", fix, origin=origin)
    try:
        return _new_client(Client, address.strip())
    except (ValueError, TypeError) as error:
        raise InputError(f"'{address}' is not an address ({error})", fix, origin=origin) from error
    except OSError as error:
        raise InputError(f"no scheduler answers at {address}", fix, origin=origin) from error


def _new_client(kind: Any, address: str) -> Any:
    """A client that fails to connect is closed here: closed by the collector, it can block the
    start of the next one."""
    client = kind.__new__(kind)
    try:
        client.__init__(address, set_as_default=False)
    except BaseException:
        with suppress(Exception):
            client.close()
        raise
    return client


def _carry_out(task: Task, batch: str) -> Outcome:
    """Runs on a Dask worker."""
    if task.version != this_build():
        cause = f"a worker has dmoc_casadi {this_build()}, and this machine {task.version}"
        raise DmocError(f"{cause}\n  Fix: {_SAME_VERSION}")
    return _WORKERS.carry_out(task, batch)


def _dismiss(batch: str) -> None:
    """Runs on every Dask worker."""
    _WORKERS.dismiss(batch)
