"""A comparison to a folder of its own."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.files.results.atomic import committed, replace_files
from dmoc_casadi.files.results.destination import (
    FORMAT_VERSION,
    RECORD,
    REPORT,
    check_destination,
    is_extra_name,
    require_known_format,
    strict_json,
)
from dmoc_casadi.files.results.result_folder import log_files, under_free_names
from dmoc_casadi.support.errors import InputError, Origin

if TYPE_CHECKING:
    from dmoc_casadi.solver.comparison.result import Comparison

COMPARISON = "comparison.json"

_OWN_FOLDER = "give the comparison a new or empty folder"


def comparison_text(comparison: Comparison, extra_files: Collection[str] = ()) -> str:
    """``comparison.json``. It lists the other files, so that a later run knows them for its own."""
    record = {"format_version": FORMAT_VERSION, **comparison.summary()}
    return strict_json(record | {"extra_files": sorted(extra_files)})


def save_comparison(
    comparison: Comparison, folder: str | os.PathLike[str], report: Callable[[], str] | None
) -> Path:
    """Writes the files, all or nothing. Raises `InputError` rather than replace another's."""
    target = Path(folder)
    check_comparison_destination(target, bool(report))
    files = under_free_names(log_files(comparison.solution), target, _our_files(target))
    try:
        if report:
            files[REPORT] = report().encode()
    finally:  # the figures outlive a report that fails or is interrupted
        files[COMPARISON] = comparison_text(comparison, files).encode()
        replace_files(target, files, obsolete=set(_our_files(target)).difference(files))
    return target


def check_comparison_destination(folder: Path, report: bool) -> None:
    """Accepts a new or empty folder, or that of an earlier comparison."""
    if os.path.lexists(committed(folder, RECORD)):
        cause = f"this folder holds a {RECORD}, and a comparison does not share a result's folder"
        raise InputError(cause, _OWN_FOLDER, origin=Origin(str(folder)))
    ours, path = _our_files(folder), folder / REPORT
    if not ours:
        check_destination(folder)
    elif path.is_dir() or (report and REPORT not in ours and os.path.lexists(path)):
        cause = "dmoc did not write this, and a comparison would replace it"
        raise InputError(cause, f"move it, or {_OWN_FOLDER}", origin=Origin(str(path)))


def _our_files(folder: Path) -> list[str]:
    """What an earlier comparison wrote there."""
    try:
        record = json.loads(committed(folder, COMPARISON).read_bytes())
        version, listed = record["format_version"], record["extra_files"]
        ours = type(version) is int and "dmoc" in record["methods"] and isinstance(listed, list)
    except (OSError, ValueError, RecursionError, KeyError, TypeError):
        ours = False
    if not ours:
        return []
    require_known_format(record, folder)
    return [COMPARISON, *filter(is_extra_name, listed)]
