"""Reports and figures to files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dmoc_casadi.files.results.atomic import committed, replace_files
from dmoc_casadi.files.results.destination import (
    RECORD,
    REPORT,
    earlier_extras,
    read_record,
    strict_json,
)
from dmoc_casadi.report.comparison_page import comparison_report, comparison_sections
from dmoc_casadi.report.page import MOST_PANELS, charts_in
from dmoc_casadi.report.solution_page import solution_report, solution_sections
from dmoc_casadi.solution import Solution
from dmoc_casadi.support.errors import InputError, Origin
from dmoc_casadi.support.threads import in_turn
from dmoc_casadi.support.words import FIGURE_FORMATS

if TYPE_CHECKING:
    from dmoc_casadi.solver.comparison.result import Comparison


def write_report(result: Solution | Comparison, path: str | os.PathLike[str]) -> Path:
    """Writes the report of a solution or a comparison, and returns the file.

    A ``path`` that does not end in ``.html`` is a folder, and the file is its ``report.html``.
    """
    file = Path(path)
    if file.suffix.lower() not in (".html", ".htm"):
        file /= REPORT
    page = solution_report(result) if isinstance(result, Solution) else comparison_report(result)
    _write(file.parent, {file.name: page.encode()})
    return file


def save_figures(
    result: Solution | Comparison, folder: str | os.PathLike[str], format: str = "pdf"
) -> list[Path]:
    """Writes each figure of the report as ``png``, ``svg`` or ``pdf``, and returns the files."""
    files = figure_files(result, format)
    _write(Path(folder), files)
    return [Path(folder, name) for name in files]


@np.errstate(all="ignore")  # as on the page
@in_turn
def figure_files(result: Solution | Comparison, format: str) -> dict[str, bytes]:
    """Each figure by the name of its file. A chart with many panels continues in ``NAME-2``."""
    if format not in FIGURE_FORMATS:
        fix = f"use one of: {', '.join(FIGURE_FORMATS)}"
        raise InputError(f"figures cannot be saved as {format!r}", fix)
    from dmoc_casadi.report.plotting import figure_bytes

    if isinstance(result, Solution):
        sections = solution_sections(result)
    else:
        sections = comparison_sections(result)
    files = {}
    for chart in charts_in(sections):
        for part, start in enumerate(range(0, len(chart.panels), MOST_PANELS), 1):
            name = chart.name if part == 1 else f"{chart.name}-{part}"
            panels = chart.panels[start : start + MOST_PANELS]
            files[f"{name}.{format}"] = figure_bytes(panels, format)
    return files


def add_to_result(folder: Path, files: Mapping[str, bytes]) -> None:
    """Makes files part of a result, so that the next solve replaces or removes them with it."""
    record, ours = read_record(folder), earlier_extras(folder)
    for name in files:
        if (folder / name).is_dir() or (name not in ours and os.path.lexists(folder / name)):
            cause = "dmoc did not write this, and will not replace it"
            raise InputError(cause, "move or delete it", origin=Origin(str(folder / name)))
    if not ours.issuperset(files):
        record["extra_files"] = sorted(ours.union(files))
        files = {**files, RECORD: strict_json(record).encode()}
    replace_files(folder, files, obsolete=())


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("this is not a folder", "name a folder", origin=Origin(str(folder)))
    if REPORT in files and committed(folder, RECORD).exists():
        add_to_result(folder, files)
        return
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
