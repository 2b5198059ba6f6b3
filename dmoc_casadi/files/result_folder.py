"""A solution to a result folder, and back."""

from __future__ import annotations

import io
import os
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from dmoc_casadi.arrays import in_turn
from dmoc_casadi.errors import InputError, Origin
from dmoc_casadi.files.atomic import committed, replace_files
from dmoc_casadi.files.destination import (
    ARRAYS,
    PROBLEM,
    PROBLEM_HEADER,
    TABLE,
    check_destination,
    earlier_extras,
    folder_for_failure,
    is_extra_name,
)
from dmoc_casadi.files.ipopt_paths import confined
from dmoc_casadi.files.log_file import log_files, under_free_names
from dmoc_casadi.files.result_record import (
    RECORD,
    RESTORE_IT,
    read_record,
    record_text,
    require_known_format,
)
from dmoc_casadi.files.robot_paths import anchored
from dmoc_casadi.files.trajectory_table import trajectory_csv
from dmoc_casadi.files.yaml_reader import read_document
from dmoc_casadi.files.yaml_writer import to_yaml
from dmoc_casadi.problem import Problem
from dmoc_casadi.solution import Solution, from_summary


@in_turn
def save_solution(
    solution: Solution,
    folder: str | os.PathLike[str],
    extra_files: Mapping[str, bytes] | None = None,
) -> Path:
    """Writes a result folder, all or nothing, and returns its path.

    That is ``folder``, unless the solution is not verified and would replace one that is; it then
    goes to a sibling, ``NAME-failed``. Raises `InputError` rather than replace a user's file.
    """
    target, extras = Path(folder), dict(extra_files or {})
    for name in extras:
        if not is_extra_name(name):
            cause = f"'{name}' cannot be an extra file of a result"
            raise InputError(cause, "use a plain file name that the result does not use itself")
    if solution.status != "verified":
        target = folder_for_failure(target, extras)
    check_destination(target, extras)
    extras = under_free_names(log_files(solution), target, earlier_extras(target)) | extras
    files = result_files(solution, extras) | extras
    replace_files(target, files, obsolete=earlier_extras(target).difference(extras))
    return target


def result_files(solution: Solution, extra_files: Collection[str] = ()) -> dict[str, bytes]:
    """The standard files of a result folder, by name."""
    return {
        PROBLEM: f"{PROBLEM_HEADER}\n{to_yaml(solution.problem.to_mapping())}".encode(),
        ARRAYS: _archive(solution.arrays),
        TABLE: trajectory_csv(solution.arrays),
        RECORD: record_text(solution, extra_files).encode(),
    }


@in_turn
def load_solution(folder: str | os.PathLike[str]) -> Solution:
    """Reads a result folder. Its status is the stored one; `verify` judges it afresh."""
    source = Path(folder)
    record = read_record(source)
    require_known_format(record, source)
    record.pop("extra_files", None)  # a fact about the folder, not about the solution
    for name in (PROBLEM, ARRAYS):
        if not committed(source, name).is_file():
            raise InputError(f"{name} is missing", RESTORE_IT, origin=Origin(str(source)))
    document = confined(anchored(read_document(committed(source, PROBLEM)), source))
    problem = Problem.from_mapping(document.content, document.origins, notes=document.notes)
    arrays = _read_arrays(committed(source, ARRAYS))
    try:
        return from_summary(problem, arrays, record)
    except InputError as error:
        raise error.located({(): Origin(str(source))}) from None


def _archive(arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type, unused-ignore]
    return buffer.getvalue()


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    origin = Origin(str(path))
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}
    except PermissionError:
        raise InputError("the file cannot be read", "check its permissions", (), origin) from None
    except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own
        cause = "the file is cut short or damaged, or holds more than plain arrays"
        raise InputError(cause, RESTORE_IT, origin=origin) from error
