"""``result.json``, which makes a folder a result; where one may go, and what there is ours."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmoc_casadi.files.results.atomic import committed, is_scaffolding
from dmoc_casadi.support.errors import InputError, Origin

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution

FORMAT_VERSION = 1
REPORT = "report.html"
RECORD = "result.json"
RESTORE_IT = "restore the folder from a copy, or solve the problem again"
PROBLEM, ARRAYS, TABLE = "problem.yaml", "trajectory.npz", "trajectory.csv"
STANDARD_FILES = (PROBLEM, ARRAYS, TABLE, RECORD)
PROBLEM_HEADER = "# Written by dmoc. The next solve into this folder replaces it: edit a copy."
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore")
_ELSEWHERE = "choose a new or empty folder"


def record_text(solution: Solution, extra_files: Collection[str] = ()) -> str:
    """The solution's summary as strict JSON, in ASCII."""
    record = {"format_version": FORMAT_VERSION, **solution.summary()}
    if extra_files:
        record["extra_files"] = sorted(extra_files)
    return strict_json(record)


def strict_json(value: Any) -> str:
    """JSON that every parser accepts: a number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def read_record(folder: Path) -> dict[str, Any]:
    """The record of a result folder, in whichever format version."""
    origin = Origin(str(folder / RECORD))
    try:
        record = json.loads(committed(folder, RECORD).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise _no_result_error(folder) from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(cause, "check its permissions", origin=origin) from None
    except (ValueError, RecursionError):
        raise InputError("the file is cut short or damaged", RESTORE_IT, origin=origin) from None
    version = record.get("format_version") if isinstance(record, dict) else None
    if type(version) is not int or version < 1 or "status" not in record:
        fix = "name a folder that 'dmoc solve' wrote"
        raise InputError("this is not the record of a solve", fix, origin=origin)
    return record


def require_known_format(record: Mapping[str, Any], folder: Path) -> None:
    """Refuses a result that a later version wrote."""
    if (version := record["format_version"]) > FORMAT_VERSION:
        cause = f"this result has format {version}, newer than this version's {FORMAT_VERSION}"
        raise InputError(cause, "upgrade dmoc_casadi", origin=Origin(str(folder)))


def _no_result_error(folder: Path) -> InputError:
    if folder.is_dir():
        cause = f"this is not a result folder: it has no {RECORD}"
    else:
        cause = "this is a file, not a folder" if folder.exists() else "there is no such folder"
    return InputError(cause, "name a folder that 'dmoc solve' wrote", origin=Origin(str(folder)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_destination(folder: Path, extra_files: Collection[str] = ()) -> None:
    """Refuses a folder that cannot take a result, or where one would replace a user's file."""
    _check_writable(folder)
    record = _earlier_record(folder)
    ours = set()
    if record is not None:
        ours = {ARRAYS, TABLE, RECORD, *_listed_extras(record)}
        if _has_our_problem(folder):
            ours.add(PROBLEM)
    elif found := _contents(folder):
        cause = f"this folder is not a result folder, and holds other files, such as '{found[0]}'"
        raise InputError(cause, _ELSEWHERE, origin=Origin(str(folder)))
    for name in (*STANDARD_FILES, *extra_files):
        path = folder / name
        if path.is_dir() or (name not in ours and os.path.lexists(path)):
            cause = "dmoc did not write this, and a result would replace it"
            raise InputError(cause, f"move it, or {_ELSEWHERE}", origin=Origin(str(path)))


def earlier_extras(folder: Path) -> set[str]:
    """The files that were saved along with the folder's result, such as its report."""
    return _listed_extras(_earlier_record(folder) or {})


def folder_for_failure(folder: Path, extra_files: Collection[str] = ()) -> Path:
    """``folder``, or a sibling of it if it holds a verified result."""
    if not _is_verified(folder):
        return folder
    named = folder.resolve() if folder.name in ("", "..") else folder
    for count in itertools.count(1):
        sibling = named.parent / (f"{named.name}-failed" + (f"-{count}" if count > 1 else ""))
        if not os.path.lexists(sibling) or _takes_failure(sibling, extra_files):
            break
    return sibling


def is_extra_name(name: Any) -> bool:
    """Whether ``name`` can be an extra file: directly in the folder, and no standard file."""
    return (
        isinstance(name, str)
        and name.lower() not in ("", *STANDARD_FILES)
        and not name.startswith(".")
        and not set(name) & set("/\\:\0")
    )


def _takes_failure(folder: Path, extra_files: Collection[str]) -> bool:
    try:
        check_destination(folder, extra_files)
    except InputError:
        return False
    return not _is_verified(folder)


def _is_verified(folder: Path) -> bool:
    return (_earlier_record(folder) or {}).get("status") == "verified"


def _earlier_record(folder: Path) -> dict[str, Any] | None:
    """The record in a result folder, empty if it is damaged; None for any other folder."""
    try:
        record = read_record(folder)
    except InputError:
        recognised = all((folder / name).is_file() for name in (RECORD, ARRAYS))
        return {} if recognised and _has_our_problem(folder) else None
    require_known_format(record, folder)
    return record


def _listed_extras(record: dict[str, Any]) -> set[str]:
    names = record.get("extra_files")
    return set(filter(is_extra_name, names)) if isinstance(names, list) else set()


def _has_our_problem(folder: Path) -> bool:
    try:
        with committed(folder, PROBLEM).open("rb") as file:
            return file.read(len(PROBLEM_HEADER)) == PROBLEM_HEADER.encode()
    except OSError:
        return False


def _contents(folder: Path) -> list[str]:
    names = [entry.name for entry in folder.iterdir()] if folder.is_dir() else []
    return sorted(name for name in names if name not in _LITTER and not is_scaffolding(name))


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError("this is not a folder", _ELSEWHERE, origin=Origin(str(nearest)))
    if not os.access(nearest, os.W_OK | os.X_OK):
        fix = "choose another folder, or change its permissions"
        raise InputError("this folder cannot be written to", fix, origin=Origin(str(nearest)))
