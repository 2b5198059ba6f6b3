"""Lets threads take turns at CasADi.

It runs without the interpreter's lock, and its expressions share their nodes, so two threads must
not build or differentiate them at once. Take the turn at an entry point, and never first inside a
`cached_property`: Python 3.11 has a lock for each of those, and the two would deadlock.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_TURN = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child would wait for ever for a thread that it lacks
    os.register_at_fork(
        before=_TURN.acquire, after_in_parent=_TURN.release, after_in_child=_TURN.release
    )


def in_turn(function: Callable[P, T]) -> Callable[P, T]:
    """Only one thread at a time is inside the functions that are marked with this."""

    @wraps(function)
    def waiting(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _TURN:
            return function(*arguments, **keywords)

    return waiting


@contextmanager
def standing_aside() -> Iterator[None]:
    """Gives up this thread's turn, if it has it, for long work that builds no expression."""
    depth = 0
    try:
        with suppress(RuntimeError):
            while True:
                _TURN.release()
                depth += 1
        yield
    finally:
        for _ in range(depth):
            _TURN.acquire()
