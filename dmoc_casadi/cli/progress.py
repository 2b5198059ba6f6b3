"""The progress of a long solve or of a batch, on standard error."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING

from dmoc_casadi.cli.terminal import warn, write

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

    from dmoc_casadi.batch.record import BatchProgress
    from dmoc_casadi.solver.runs.budget import Progress

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 10.0
_LONGEST_SILENCE = 600.0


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


class BatchBar:
    """A bar on a terminal. Elsewhere plain lines, ever more rarely, so that a log stays short."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = clock()
        self._due = _LOG_SECONDS
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._bar: Bar | None = None

    def __enter__(self) -> BatchBar:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def checking(self, done: int, total: int) -> None:
        """For `load_batch`, which is mostly over before there is anything to show."""
        if self._clock() - self._start >= _QUIET_SECONDS:
            self._show(done, total, f"{done:,} of {total:,} checked", fresh=done)

    def running(self, progress: BatchProgress) -> None:
        """For `run_batch`."""
        done, failed, reused, total = progress
        counts = f"{done:,} of {total:,} done"
        counts += f", {reused:,} of them earlier" * bool(reused)
        counts += f", {failed:,} failed" * bool(failed)
        self._show(done, total, counts, fresh=done - reused)

    def _show(self, done: int, total: int, text: str, fresh: int) -> None:
        """Only the ``fresh`` runs took time, so only they tell how long the rest will take."""
        elapsed = self._clock() - self._start
        if fresh and done < total:
            text += f", {timedelta(seconds=round(elapsed / fresh * (total - done)))} left"
        if self._on_terminal:
            self._bar = self._bar or _started_bar()
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=text)
        elif elapsed >= self._due:
            warn(text)
            self._due = elapsed + min(max(_LOG_SECONDS, elapsed / 4), _LONGEST_SILENCE)


def _started_bar() -> Bar:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bar = Progress(
        TimeElapsedColumn(),
        BarColumn(bar_width=24),
        TextColumn("{task.description}", markup=False),
        console=Console(file=sys.stderr),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("")
    bar.start()
    return bar
