"""The program of a batch's worker process."""

from __future__ import annotations

from collections.abc import Callable

from dmoc_casadi.batch.workers.task import Outcome, Task
from dmoc_casadi.support.processes import serve


def _load() -> Callable[[Task], Outcome]:
    from dmoc_casadi.batch.workers.work import Workshop

    return Workshop().carry_out


if __name__ == "__main__":
    serve(_load)
