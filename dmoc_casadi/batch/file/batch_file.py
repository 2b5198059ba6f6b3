"""Batch files to batches whose every problem has been checked."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dmoc_casadi.batch.file.entries import StatedEntry, expand, read_entry
from dmoc_casadi.batch.file.runs import Batch, Run
from dmoc_casadi.batch.file.sweep import MAX_RUNS
from dmoc_casadi.batch.file.variants import Variants
from dmoc_casadi.files.problems.problem_file import is_batch, is_problem
from dmoc_casadi.files.yaml.document import Document, read_document
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.statement.reading import (
    locating,
    read_fields,
    read_flag,
    read_number,
    read_text,
)
from dmoc_casadi.support.errors import InputError, Key, Origin

__all__ = ["Batch", "Run", "load_batch"]

_KEYS = ("title", "description", "runs", "compare", "time_limit")
# A larger batch samples each guess at fewer times, which halves the wait for its first solve.
_FULLY_CHECKED_RUNS, _COARSE_NODES = 200, 17


def load_batch(
    path: str | os.PathLike[str], progress: Callable[[int, int], None] | None = None
) -> Batch:
    """Reads a batch file, and checks every problem in it as a solve would.

    Raises `InputError`, with the batch file's line and the combination at fault. ``progress``
    is told how many of how many runs have been checked.
    """
    document = read_document(Path(path))
    if is_problem(document):
        fix = "solve it with 'dmoc solve', or name it under 'runs' in a batch file"
        raise document.error("this is a problem file, not a batch file", fix)
    origins = {_in_lower_case(key): origin for key, origin in document.origins.items()}
    variants = Variants()
    with locating(origins | document.origins):
        batch = _read(document._replace(origins=origins), Path(path), variants)
    for count, run in enumerate(batch.runs, 1):
        _check(run, coarse=len(batch.runs) > _FULLY_CHECKED_RUNS)
        if progress:
            progress(count, len(batch.runs))
    return replace(batch, notes=(*document.notes, *variants.notes()))


def _in_lower_case(key: Key) -> Key:
    """The batch file's own keys may be in any case. The fourth part is a problem's key."""
    return tuple(
        part.lower() if isinstance(part, str) and depth != 3 else part
        for depth, part in enumerate(key)
    )


def _read(document: Document, path: Path, variants: Variants) -> Batch:
    fields = read_fields(document.content, (), _KEYS)
    compare = read_flag(fields.get("compare", False), ("compare",))
    items = fields.get("runs")
    if not isinstance(items, list) or not items:
        fix = "under 'runs:', start a line with '- problem: FILE.yaml' for each"
        raise InputError("a batch needs a list of runs", fix, ("runs",))
    entries = [read_entry(item, index, path.parent, compare) for index, item in enumerate(items)]
    _check_size(entries)
    return Batch(
        file=path,
        title=read_text(fields.get("title", path.stem), ("title",)),
        description=read_text(fields.get("description", ""), ("description",)),
        compare=compare,
        time_limit=_time_limit(fields.get("time_limit")),
        runs=_runs(entries, document.origins, variants),
    )


def _time_limit(stated: Any) -> float | None:
    seconds = None if stated is None else read_number(stated, ("time_limit",))
    if seconds is not None and seconds <= 0:
        fix = "write the seconds that a run may take, or remove it"
        raise InputError(f"no run can end within {seconds:g} seconds", fix, ("time_limit",))
    return seconds


def _check_size(entries: list[StatedEntry]) -> None:
    if (total := sum(entry.size for entry in entries)) > MAX_RUNS:
        largest = max(entries, key=lambda entry: entry.size)
        count = f"{total:,}" if total < 10**18 else "countless"
        cause = f"the batch has {count} runs, and the limit is {MAX_RUNS:,}"
        fix = "sweep fewer values or keys, or split the study into several batches"
        raise InputError(cause, fix, (*largest.key, "sweep"))


def _runs(
    entries: list[StatedEntry], origins: dict[Key, Origin], variants: Variants
) -> tuple[Run, ...]:
    runs = dict[str, Run]()
    for entry, label in zip(entries, _labels(entries), strict=True):
        _read_problem_file(entry, variants)
        for run in expand(entry, label, len(runs), origins, variants):
            if runs.setdefault(run.name, run) is not run:
                cause = f"this would share the folder '{run.name}' with an earlier run"
                raise InputError(cause, "give it another 'name'", entry.key)
    return tuple(runs.values())


def _labels(entries: list[StatedEntry]) -> Iterator[str]:
    """An entry without a name takes its file's, with a number if that is taken."""
    taken, counts = {entry.name for entry in entries}, Counter[str]()
    for entry in entries:
        label, stem = entry.name, entry.file.stem
        while not entry.name and label in taken:
            counts[stem] += 1
            label = stem if counts[stem] == 1 else f"{stem}-{counts[stem]}"
        taken.add(label)
        yield label


def _read_problem_file(entry: StatedEntry, variants: Variants) -> None:
    key = (*entry.key, "problem")
    try:
        document = variants.document(entry.file)
    except InputError as error:
        raise InputError(_without_fix(error), error.fix, key) from None
    if is_batch(document):
        cause = f"{entry.file} is a batch file, not a problem file"
        raise InputError(cause, "copy its runs into this file", key)


def _check(run: Run, coarse: bool) -> None:
    from dmoc_casadi.methods.option_checks import checked_options
    from dmoc_casadi.solver.checks import check

    at_the_guess = partial(check, most_nodes=_COARSE_NODES) if coarse else check

    def checked(problem: Problem) -> None:
        checked_options(problem)
        at_the_guess(problem)

    try:
        try:
            checked(run.problem())
        except InputError:  # once more, for an error that knows the settings' lines
            checked(run.entry.variants.built_afresh(run.entry.file, run.overrides()))
            raise
    except InputError as error:
        raise _in_batch_file(error, run) from None


def _in_batch_file(error: InputError, run: Run) -> InputError:
    """The error at the setting that it is about, or else at the run's entry."""
    origin = run.entry.origins[()]
    if error.origin and error.origin.file == origin.file:
        origin, error = error.origin, InputError(error.cause, error.fix, error.key)
    cause = _without_fix(error)
    if run.swept:
        cause += f"\n  In the run with {run.combination}"
    return InputError(cause, error.fix, ("runs", run.entry.index), origin)


def _without_fix(error: InputError) -> str:
    return str(InputError(error.cause, "", error.key, error.origin))
