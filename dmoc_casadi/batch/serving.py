"""The program of a worker process: tasks come on standard input, outcomes go to standard output."""

from __future__ import annotations

import os
import pickle
import signal
import sys
from contextlib import suppress

READY = b"dmoc worker ready\n"


def serve() -> None:
    """Works until the batch closes its end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the batch decides what Ctrl-C ends
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the outcomes
    from dmoc_casadi.batch.work import Workshop

    workshop = Workshop()
    with suppress(EOFError, OSError, pickle.UnpicklingError), outcomes:
        outcomes.write(READY)
        while True:
            outcomes.flush()
            pickle.dump(workshop.carry_out(pickle.load(sys.stdin.buffer)), outcomes)
            sys.stdout.flush()


if __name__ == "__main__":
    serve()
