"""Solve every run of a batch file, or those that are left, and summarize them."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.cli.arguments import path, whole
from dmoc_casadi.cli.progress import BatchBar
from dmoc_casadi.cli.terminal import Exit, labelled, say, warn, wrapped
from dmoc_casadi.support.words import Row, counted, status_words

if TYPE_CHECKING:
    from dmoc_casadi.batch.file.batch_file import Batch
    from dmoc_casadi.batch.record import BatchResult

_MOST_ROWS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=path, metavar="CONFIG", help="a batch file")
    add("--out", type=path, metavar="DIR", help="the batch's folder (default: results/NAME)")
    add("--jobs", type=whole(1), metavar="N", help="runs at a time (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler")
    add("--no-report", action="store_true", help="write no report.html for each run")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.batch.running import run_batch

    batch = read_batch(arguments.file)
    folder = arguments.out or Path("results", arguments.file.stem)
    choices = {"jobs": arguments.jobs, "scheduler": arguments.scheduler}
    try:
        with BatchBar() as bar:
            report = not arguments.no_report
            result = run_batch(batch, folder, **choices, report=report, progress=bar.running)
    except KeyboardInterrupt:
        warn(
            f"Interrupted. Finished runs are kept in {folder}, and the same command does the rest."
        )
        return Exit.INTERRUPTED
    say(_summary(batch, result))
    return Exit.OK if result.passed else Exit.FAILED


def read_batch(file: Path) -> Batch:
    """The checked batch, with progress shown if checking takes long."""
    from dmoc_casadi.batch.file.batch_file import load_batch

    with BatchBar() as bar:
        batch = load_batch(file, bar.checking)
    for note in batch.notes:
        warn(f"Note: {note}")
    return batch


def _summary(batch: Batch, result: BatchResult) -> str:
    from dmoc_casadi.batch.summary import INDEX, TABLE

    statuses = Counter(record.status for record in result.runs)
    counts = ", ".join(f"{count:,} {status_words(status)}" for status, count in statuses.items())
    headline = f"Verified: {counted(len(result.runs), 'run')}"
    reused = sum(record.reused for record in result.runs)
    costs = [run.cost for run in result.runs if run.status == "verified" and run.cost is not None]
    rows = [
        ("Batch", wrapped(batch.title)),
        ("Cost", f"{min(costs):.6g} to {max(costs):.6g}" if len(costs) > _MOST_ROWS else ""),
        *_run_rows(batch, result),
        ("Resumed", f"{counted(reused, 'run')} kept from earlier" if reused else ""),
        ("Table", str(result.folder / TABLE)),
        ("Report", str(result.folder / INDEX)),
    ]
    return labelled(headline if result.passed else f"NOT ALL VERIFIED: {counts}", rows)


def _run_rows(batch: Batch, result: BatchResult) -> Iterator[Row]:
    """Every run of a small batch. Of a larger one, the first that have something to say."""
    pairs = list(zip(batch.runs, result.runs, strict=True))
    if len(pairs) > _MOST_ROWS:
        pairs = [pair for pair in pairs if pair[1].reason or pair[1].status != "verified"]
        pairs.sort(key=lambda pair: pair[1].status == "verified")
    for one, record in pairs[:_MOST_ROWS]:
        facts = [f"cost {record.cost:.10g}"] if record.status == "verified" else []
        account = "; ".join(filter(None, [*facts, record.reason]))
        yield status_words(record.status).capitalize(), wrapped(f"{one.title}: {account}")
    if len(pairs) > _MOST_ROWS:
        yield "", f"and {len(pairs) - _MOST_ROWS:,} more in the report"
