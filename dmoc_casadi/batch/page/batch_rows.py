"""What was understood of a batch file, in rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from dmoc_casadi.batch.file.sweep import as_text
from dmoc_casadi.support.words import Row, counted

if TYPE_CHECKING:
    from dmoc_casadi.batch.file.batch_file import Batch, Run

_MOST_VALUES = 8


def batch_rows(batch: Batch) -> list[Row]:
    """The batch's own keys, and then each entry with its sweep worked out."""
    rows = [
        ("Batch", batch.title),
        ("Runs", f"{len(batch.runs):,}"),
        ("Time limit", f"{batch.time_limit:g} s a run" if batch.time_limit else ""),
    ]
    for entry, runs in groupby(batch.runs, lambda run: run.entry):
        rows.append((f"runs[{entry.index}]", "\n".join(_entry_lines(list(runs)))))
    return rows


def _entry_lines(runs: Sequence[Run]) -> Iterator[str]:
    first = runs[0]
    line = f"{first.label}: {counted(len(runs), 'run')} of {first.entry.file}"
    line += ", also by shooting" * first.compare
    yield line + ", each from its neighbour" * (runs[-1].follows is not None)
    for key in first.written:
        values = list(dict.fromkeys(as_text(run.written[key]) for run in runs))
        if len(values) > _MOST_VALUES:
            values = [*values[:3], "...", f"{values[-1]} ({len(values):,} values)"]
        yield f"{key} = {', '.join(values)}"
