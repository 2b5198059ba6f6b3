"""``result.json``: the record that makes a folder a result folder."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmoc_casadi.errors import InputError, Origin
from dmoc_casadi.files.atomic import committed

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution

FORMAT_VERSION = 1
RECORD = "result.json"
RESTORE_IT = "restore the folder from a copy, or solve the problem again"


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
