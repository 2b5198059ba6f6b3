"""Lets threads take turns at CasADi, and catches what it prints in each.

It runs without the interpreter's lock, and its expressions share their nodes, so two threads must
not build or differentiate them at once. Take the turn at an entry point, and never first inside a
`cached_property`: Python 3.11 has a lock for each of those, and the two would deadlock.

`contextlib.redirect_stdout` would also swallow what other threads print, and two threads that
leave it in the wrong order lose the stream for good.
"""

from __future__ import annotations

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, wraps
from typing import Any, Literal, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_TURN = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child would wait for ever for a thread that it lacks
    os.register_at_fork(
        before=_TURN.acquire, after_in_parent=_TURN.release, after_in_child=_TURN.release
    )

_SWAPPING = threading.Lock()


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


class _Switch:
    """Stands in for a stream, and diverts what some threads write."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.diverted: dict[int, io.StringIO] = {}

    def write(self, text: str) -> int:
        target = self.diverted.get(threading.get_ident(), self.stream)
        return len(text) if target is None else target.write(text)

    def flush(self) -> None:
        if threading.get_ident() not in self.diverted and self.stream is not None:
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# Kept, since `print` in another thread may still be using one without a reference to it.
_switch_for = lru_cache(maxsize=8)(_Switch)


@contextmanager
def caught(name: Literal["stdout", "stderr"]) -> Iterator[io.StringIO]:
    """What this thread writes to the stream meanwhile. It does not nest."""
    thread, text = threading.get_ident(), io.StringIO()
    with _SWAPPING:
        stream = getattr(sys, name)
        switch = stream if isinstance(stream, _Switch) else _switch_for(stream)
        switch.diverted[thread] = text
        setattr(sys, name, switch)
    try:
        yield text
    finally:
        with _SWAPPING:
            switch.diverted.pop(thread, None)
            if not switch.diverted and getattr(sys, name) is switch:
                setattr(sys, name, switch.stream)
