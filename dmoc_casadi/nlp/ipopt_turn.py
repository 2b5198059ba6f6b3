"""Keeps IPOPT to one thread at a time, since its linear solver is not thread-safe."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dmoc_casadi.arrays import standing_aside

_running = threading.RLock()


@contextmanager
def ipopt_turn() -> Iterator[None]:
    """Other threads may read solutions and build problems meanwhile."""
    with standing_aside(), _running:
        yield


def _forget_other_threads() -> None:
    global _running
    _running = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
