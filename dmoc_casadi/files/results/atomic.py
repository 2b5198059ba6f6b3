"""Replaces a set of files in a folder as one change.

The new files are written to a hidden subfolder, and renaming that subfolder commits them. They
then move to their places. After a kill, `committed` still finds the files that had not moved, and
the next change moves them first. The folder itself is never renamed, so it may be a working
directory or a mount point, and other files in it are never touched.
"""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

_PREFIX = ".dmoc-"
_DRAFT = f"{_PREFIX}draft-"
_COMMITTED = f"{_PREFIX}committed"
# Stands in for a file that the change deletes.
_DELETE = f"{_PREFIX}delete-"
_ATTEMPTS = 10
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def committed(folder: Path, name: str) -> Path:
    """Where the current version of a file is."""
    waiting = folder / _COMMITTED / name
    return waiting if waiting.exists() else folder / name


def is_scaffolding(name: str) -> bool:
    """Whether an entry of a folder is left from an unfinished change."""
    return name.startswith(_PREFIX)


def replace_files(folder: Path, files: Mapping[str, bytes], obsolete: Iterable[str]) -> None:
    """Writes ``files`` and deletes ``obsolete``, all or nothing."""
    contents = {f"{_DELETE}{name}": b"" for name in obsolete} | dict(files)
    folder.mkdir(parents=True, exist_ok=True)
    _discard_drafts(folder)
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            _commit(folder, contents)
            break
        except OSError:
            # Another writer may have discarded this draft, or committed its own just before.
            if not attempts_left:
                raise
    _move_into_place(folder)


def settle(folder: Path) -> None:
    """Completes or drops a change that a kill cut short. For a folder with no other writer."""
    _discard_drafts(folder)
    _move_into_place(folder)


def _commit(folder: Path, contents: Mapping[str, bytes]) -> None:
    draft = _new_draft_path(folder)
    try:
        draft.mkdir()
        for name, data in contents.items():
            with (draft / name).open("wb") as file:
                file.write(data)
                file.flush()
                _sync(file.fileno())
        _move_into_place(folder)
        draft.rename(folder / _COMMITTED)
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:  # some network and virtual file systems cannot
        if error.errno not in _UNSUPPORTED:
            raise


def _move_into_place(folder: Path) -> None:
    waiting = folder / _COMMITTED
    if not waiting.is_dir():
        return
    for name in _names_in(waiting):
        file = waiting / name
        # Another writer may be doing the same.
        with suppress(FileNotFoundError):
            if name.startswith(_DELETE):
                (folder / name.removeprefix(_DELETE)).unlink(missing_ok=True)
                file.unlink()
            else:
                file.replace(folder / name)
    with suppress(OSError):
        waiting.rmdir()


def _discard_drafts(folder: Path) -> None:
    for draft in [folder / name for name in _names_in(folder) if name.startswith(_DRAFT)]:
        # Renamed first, so that a writer which is still alive cannot commit half of it.
        with suppress(OSError):
            shutil.rmtree(draft.rename(_new_draft_path(folder)))


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in os.scandir(folder))
    except FileNotFoundError:  # another writer has just finished with it
        return []


def _new_draft_path(folder: Path) -> Path:
    return folder / f"{_DRAFT}{uuid.uuid4().hex}"
