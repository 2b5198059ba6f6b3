"""The progress of a long solve, on standard error."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from dmoc_casadi.cli.terminal import write

if TYPE_CHECKING:
    from dmoc_casadi.solving import Progress

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 10.0


class ProgressLine:
    """One line that updates itself on a terminal, and an occasional plain line elsewhere."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = clock()
        self._due = _QUIET_SECONDS
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._width = 0

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._width:
            write(sys.stderr, f"\r{' ' * self._width}\r")

    def __call__(self, progress: Progress) -> None:
        elapsed = self._clock() - self._start
        if elapsed < self._due:
            return
        line = (
            f"{elapsed:.0f} s, {progress.stage}: iteration {progress.iteration}, "
            f"cost {progress.cost:.6g}, infeasibility {progress.infeasibility:.1e}"
        )
        if self._on_terminal:
            # A line that wraps cannot be overwritten.
            line = line.ljust(self._width)[: shutil.get_terminal_size().columns - 1]
            self._width = len(line)
        write(sys.stderr, f"\r{line}" if self._on_terminal else f"{line}\n")
        self._due = elapsed + (_REDRAW_SECONDS if self._on_terminal else _LOG_SECONDS)
