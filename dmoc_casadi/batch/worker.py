"""A worker process that takes one task at a time, and can be killed without harm to any other.

It is a plain subprocess. Unlike those of `multiprocessing` and the pools built on it, such a
process never runs the user's script again, and may be started by a Dask worker, which is a daemon.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any, cast

from dmoc_casadi.batch.serving import READY
from dmoc_casadi.batch.task import Outcome, Task

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Its input closes when this process dies. A thread in the worker could not do this job, since
# compiled code may hold the interpreter's lock for ever.
_GUARD = """
import contextlib, os, sys
sys.stdin.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), 9)
"""


class Worker:
    """The process, and a small second one that kills it if its owner is killed."""

    def __init__(self) -> None:
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path)
        self._process = _python(
            "-P", "-m", "dmoc_casadi.batch.serving", stdout=subprocess.PIPE, env=environment
        )
        self._guard = _python("-ISc", _GUARD, str(self._process.pid), stdout=subprocess.DEVNULL)
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._outcomes = cast(IO[bytes], self._process.stdout)
        self._started = self._late = False

    def is_ready(self) -> bool:
        """Waits for the process to start, which counts against no time limit. False if it died."""
        self._started = self._started or any(line.endswith(READY) for line in self._outcomes)
        return self._started and not self._late and self._process.poll() is None

    def carry_out(self, task: Task) -> Outcome:
        """The task's outcome, or the reason why the process ended without one."""
        try:
            with self._killed_after(task.time_limit) if task.time_limit else nullcontext():
                pickle.dump(task, self._tasks)
                self._tasks.flush()
                return pickle.load(self._outcomes)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.kill()
            ending = _ending(self._process.wait())
        if self._late:
            return Outcome({}, f"Stopped at the time limit of {task.time_limit:g} s.")
        return Outcome({}, f"The worker process died ({ending}).")

    def kill(self) -> None:
        """Ends the process at once. Any thread may call this."""
        self._guard.kill()
        self._process.kill()

    def close(self) -> None:
        """Ends the process, and frees its pipes."""
        self.kill()
        for process in (self._guard, self._process):
            with suppress(OSError):
                process.communicate()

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


def _python(*arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """A process that the terminal's Ctrl-C does not reach."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _ending(status: int) -> str:
    names = {-number: number.name for number in signal.Signals}
    name = names.get(status, f"exit status {status}")
    return f"{name}, which often means that memory ran out" if name == "SIGKILL" else name
