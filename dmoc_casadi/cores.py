"""How many cores this process may use."""

import os

IN_WORKER = "DMOC_WORKER"


def usable_cores() -> int:
    """A job scheduler may grant only some of the machine's cores, and a worker has one."""
    if IN_WORKER in os.environ:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
