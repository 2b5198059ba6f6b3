"""The index of a batch: its verdict, the cost across each sweep, and every run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from dmoc_casadi.batch.page.cost_curves import sweep_blocks
from dmoc_casadi.batch.page.runs_table import Outcome, failures_first, run_table
from dmoc_casadi.batch.page.sweep_grid import cost_grid
from dmoc_casadi.report.blocks import Heading, Section
from dmoc_casadi.report.page import render_page
from dmoc_casadi.support.words import Row, counted, status_words

if TYPE_CHECKING:
    from dmoc_casadi.batch.file.batch_file import Batch
    from dmoc_casadi.batch.record import BatchResult

_MOST_SWEEPS = 12


def batch_report(batch: Batch, result: BatchResult) -> str:
    """One self-contained HTML page, which links to the runs' reports beside it."""
    outcomes = list(map(Outcome, batch.runs, result.runs))
    ranked = failures_first(outcomes)
    verified = sum(record.status == "verified" for record in result.runs)
    heading = Heading(
        batch.title,
        "Verified" if result.passed else "NOT ALL VERIFIED",
        result.passed,
        f"{verified:,} of {counted(len(outcomes), 'run')} verified",
        lead=batch.description,
        facts=list(_failures(ranked)),
    )
    return render_page(heading, [*_sweeps(outcomes), Section("Runs", run_table(ranked))])


def _failures(ranked: Sequence[Outcome]) -> Iterator[Row]:
    """For each kind of failure, how many there are, and the first with its reason."""
    counts = Counter(record.status for _, record in ranked if record.status != "verified")
    for status, count in counts.items():
        run, record = next(outcome for outcome in ranked if outcome.record.status == status)
        example = ": ".join(filter(None, (run.title, record.reason)))
        yield (
            f"{count:,} {status_words(status)}",
            f"The first is {example}" if count > 1 else example,
        )


def _sweeps(outcomes: Sequence[Outcome]) -> Iterator[Section]:
    entries = (list(runs) for _, runs in groupby(outcomes, lambda outcome: outcome.run.entry))
    grids = [grid for grid in map(cost_grid, entries) if grid.axes]
    for number, grid in enumerate(grids[:_MOST_SWEEPS], 1):
        title = "Cost" if len(grids) == 1 else f"Cost in {grid.label}"
        if len(grids) > _MOST_SWEEPS:
            title += f" (sweep {number} of {len(grids)})"
        yield Section(title, *sweep_blocks(grid), anchor=f"cost-{number}")
