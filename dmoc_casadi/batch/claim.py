"""Keeps an output folder for one batch file, and for one process at a time."""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dmoc_casadi.files.results.atomic import committed, replace_files
from dmoc_casadi.files.results.destination import RECORD, check_destination, strict_json
from dmoc_casadi.support.errors import InputError, Origin

_OWNER, _LOCK = "batch.json", ".dmoc-lock"
_ELSEWHERE = "give this batch a new or empty folder"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def claimed(folder: Path, file: Path, title: str) -> Iterator[None]:
    """Holds the folder for the batch in ``file``. The system frees the lock of a killed process."""
    _check_owner(folder, file, title)  # first, so that a refused folder is left as it was
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        cause = "another batch is running in this folder"
        raise _refusal(cause, f"wait until it ends, or {_ELSEWHERE}", folder) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        with suppress(OSError):
            (folder / _LOCK).unlink()
        cause = "this file system has no locks, which keep two batches out of one folder"
        fix = "choose an --out on a local disk, or mount this one with locks"
        raise _refusal(cause, fix, folder) from None
    with lock:
        _check_owner(folder, file, title)
        owner = strict_json({"file": _way_from(folder, file), "title": title})
        replace_files(folder, {_OWNER: owner.encode()}, obsolete=())
        yield


def _check_owner(folder: Path, file: Path, title: str) -> None:
    if not os.path.lexists(committed(folder, _OWNER)):
        if os.path.lexists(committed(folder, RECORD)):
            raise _refusal("this folder holds the result of a single solve", _ELSEWHERE, folder)
        check_destination(folder)
        return
    try:
        owner = json.loads(committed(folder, _OWNER).read_bytes())
        their_file, their_title = (folder.resolve() / owner["file"]).resolve(), owner["title"]
    except (OSError, ValueError, RecursionError, KeyError, TypeError):
        cause = f"its {_OWNER} is damaged, or is not that of a batch"
        raise _refusal(cause, f"restore it from a copy, or {_ELSEWHERE}", folder) from None
    # Where the file or the folder has moved since, the title must tell.
    if not (their_file == file.resolve() if their_file.exists() else their_title == title):
        cause = f"this folder holds the results of another batch, '{their_title}' ({their_file})"
        raise _refusal(cause, _ELSEWHERE, folder)


def _way_from(folder: Path, file: Path) -> str:
    """Relative, so that a project can be moved or copied with its results."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _refusal(cause: str, fix: str, folder: Path) -> InputError:
    return InputError(cause, fix, origin=Origin(str(folder)))
