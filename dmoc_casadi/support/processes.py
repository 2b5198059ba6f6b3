"""Worker processes that answer one request at a time, and can be killed without harm to others.

They are plain subprocesses. Unlike those of `multiprocessing` and the pools built on it, such a
process never runs the user's script again, and may be started by a Dask worker, which is a daemon.
"""

from __future__ import annotations

import gc
import os
import pickle
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from dmoc_casadi.support.cores import IN_WORKER, THREAD_COUNTS

_READY = b"dmoc worker ready\n"
_PIPE_BYTES = 2**19
"""Room for a usual answer, so that a worker need not sleep while it is read."""
_AWAKE_SECONDS = 0.02
_BROKEN_PIPE = (EOFError, OSError, pickle.UnpicklingError)
# Its input closes when this process dies. A thread in the worker could not do this job, since
# compiled code may hold the interpreter's lock for ever.
_GUARD = """
import contextlib, os, sys
sys.stdin.read()
with contextlib.suppress(OSError):
    os.kill(int(sys.argv[1]), 9)
"""


class ProcessDiedError(Exception):
    """A worker ended without an answer. The message says how."""


class Process:
    """Runs a module that calls `serve`, and a small guard that kills it if its owner is killed."""

    def __init__(self, module: str) -> None:
        environment = worker_environment()
        start = partial(_python, "-P", "-m", module, stdout=subprocess.PIPE, env=environment)
        try:
            self._process = start(pipesize=_PIPE_BYTES)
        except PermissionError:  # the system limits the size of pipes
            self._process = start()
        self._guard = _python("-ISc", _GUARD, str(self._process.pid), stdout=subprocess.DEVNULL)
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self._started = False

    def is_ready(self) -> bool:
        """Waits for the process to start. False if it died."""
        self._started = self._started or any(line.endswith(_READY) for line in self._answers)
        return self._started and self._process.poll() is None

    def ask(self, request: object) -> Any:
        """The answer of a process that is ready."""
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return pickle.load(self._answers)
        except _BROKEN_PIPE:
            self.kill()
            raise ProcessDiedError(_ending(self._process.wait())) from None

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


def worker_environment() -> dict[str, str]:
    """For a Python that is to import what this one does, and to keep to one core."""
    environment = os.environ | dict.fromkeys((*THREAD_COUNTS, IN_WORKER), "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path)
    return environment


def run_until(command: Sequence[str], deadline: float, environment: Mapping[str, str]) -> None:
    """Runs a program in silence, and raises as `subprocess.run` does with ``check``.

    At the ``deadline``, on the clock of `time.perf_counter`, or when this process is interrupted
    or killed, the program is killed together with those that it started.
    """
    quiet = subprocess.DEVNULL
    with _detached(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as process:
        group, guard = -process.pid if hasattr(os, "killpg") else process.pid, None
        try:
            guard = _python("-ISc", _GUARD, str(group), stdout=quiet)
            status = process.wait(max(deadline - time.perf_counter(), 0))
        finally:
            if process.poll() is None:
                _kill_with_children(process)
            if guard:
                guard.kill()
                guard.communicate()
    if status:
        raise subprocess.CalledProcessError(status, command)


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, 9)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.kill()


def serve(load: Callable[[], Callable[[Any], object]]) -> None:
    """A worker's program: answers with the function that ``load`` returns, until its input ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the owner decides what Ctrl-C ends
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the answers
    answer = load()
    gc.freeze()  # what is loaded stays, so no collection need look at it
    with suppress(*_BROKEN_PIPE), answers:
        answers.write(_READY)
        while True:
            answers.flush()
            _stay_awake()
            pickle.dump(answer(pickle.load(sys.stdin.buffer)), answers)
            sys.stdout.flush()


def _stay_awake() -> None:
    """Until the next request, if it comes at once. A virtual core that has slept, however briefly,
    was measured to run a third slower for the whole of a short solve."""
    if hasattr(select, "poll") and hasattr(os, "sched_yield"):
        requests, deadline = select.poll(), time.perf_counter() + _AWAKE_SECONDS
        requests.register(sys.stdin)
        while not requests.poll(0) and time.perf_counter() < deadline:
            os.sched_yield()


def _python(*arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    return _detached([sys.executable, *arguments], stdin=subprocess.PIPE, **options)


def _detached(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """A process that the terminal's Ctrl-C does not reach, and that leads a group of its own."""
    return subprocess.Popen(
        command,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _ending(status: int) -> str:
    names = {-number: number.name for number in signal.Signals}
    name = names.get(status, f"exit status {status}")
    return f"{name}, which often means that memory ran out" if name == "SIGKILL" else name
