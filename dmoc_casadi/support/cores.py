"""How many cores this process may use."""

import os

IN_WORKER = "DMOC_WORKER"
THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""The environment variables that limit the threads of linear algebra."""


def usable_cores() -> int:
    """A job scheduler may grant only some of the machine's cores, and a worker has one."""
    if IN_WORKER in os.environ:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
