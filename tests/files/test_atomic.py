import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from dmoc_casadi.files.results.atomic import committed, replace_files

OLD = {"a": b"old a", "b": b"old b"}
NEW = {"a": b"new a", "b": b"new b"}


def seen(folder):
    return {name: committed(folder, name).read_bytes() for name in "ab"}


def on_disk(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_kill_at_any_moment_leaves_one_whole_version(tmp_path, monkeypatch):
    folder = tmp_path / "result"
    replace_files(folder, OLD | {"stale": b"", "mine": b"mine"}, [])
    numbers, snapshots = itertools.count(), []

    def snapshot_before(operation):
        def patched(*arguments, **options):
            snapshots.append(shutil.copytree(folder, tmp_path / str(next(numbers))))
            return operation(*arguments, **options)

        return patched

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", snapshot_before(os.fsync))
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(Path, name, snapshot_before(getattr(Path, name)))
        replace_files(folder, NEW, ["stale"])

    versions = [seen(snapshot) for snapshot in snapshots]
    assert [version for version, _ in itertools.groupby(versions)] == [OLD, NEW]
    for snapshot in snapshots:
        replace_files(snapshot, {"a": b"3", "b": b"3"}, ["stale"])
        assert on_disk(snapshot) == {"a": b"3", "b": b"3", "mine": b"mine"}


def test_a_full_disk_changes_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    replace_files(tmp_path, OLD, [])
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        replace_files(tmp_path, NEW, ["b"])
    assert on_disk(tmp_path) == OLD


def test_two_writers_do_not_mix_their_files(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(20):
            list(pool.map(lambda files: replace_files(tmp_path, files, []), [OLD, NEW]))
            assert seen(tmp_path) in (OLD, NEW)
