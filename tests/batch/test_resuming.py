"""The same command does only what is left, and never shows a result that no longer holds."""

import errno
import json
import os
import shutil

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.batch import run_folder
from dmoc_casadi.batch.workers.build import source_digest


def interrupt_at(done):
    def progress(news):
        if news.done >= done:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def finished(study, chain, undisturbed):
    """A copy of the undisturbed study."""
    batch = study(chain)
    shutil.copytree(undisturbed.folder, batch.out)
    return batch


def test_a_finished_batch_starts_no_worker(finished, undisturbed, numbers, workers_of):
    seen = []
    result = finished.run(progress=lambda news: seen.append((news, workers_of())))
    assert seen == [((8, 0, 8, 8), [])] and numbers(result) == numbers(undisturbed)


def test_only_damaged_folders_are_redone(finished, undisturbed, numbers):
    folders = [finished.out / run.folder for run in undisturbed.runs]
    (folders[0] / "trajectory.npz").write_bytes(b"PK")
    (folders[2] / "result.json").unlink()
    (folders[2] / "notes.txt").write_text("mine")
    (folders[3] / "trajectory.csv").write_text("t\n")
    record = json.loads((folders[5] / "result.json").read_text())
    (folders[5] / "result.json").write_text(json.dumps(record | {"cost": 1.0}))
    shutil.rmtree(folders[6])
    result = finished.run()
    assert [i for i, run in enumerate(result.runs) if not run.reused] == [0, 2, 3, 5, 6]
    assert numbers(result) == numbers(undisturbed)
    assert (folders[2] / "notes.txt").read_text() == "mine"


def test_results_of_a_changed_problem_go_before_the_first_solve(finished):
    finished.change_problem(parameters={"m": 1, "g": 0})

    def look(news):
        assert not [*finished.out.glob("*/result.json"), *finished.out.glob("summary.*")]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        finished.run(progress=look)
    assert finished.statuses() == ["pending"] * 8
    assert finished.run().runs[-1].cost == pytest.approx(6 * 2**2 * 2**2)


def test_another_build_of_the_same_version_reuses_nothing(finished, monkeypatch, caplog):
    monkeypatch.setattr(run_folder, "this_build", lambda: f"{dmoc.__version__}+other")
    with pytest.raises(KeyboardInterrupt):
        finished.run(progress=interrupt_at(0))
    assert finished.statuses() == ["pending"] * 8
    assert "8 runs" in caplog.text and "another build" in caplog.text


def test_a_result_that_names_no_build_is_solved_again_with_a_note(study, caplog):
    batch = study({})
    file = batch.out / batch.run().runs[0].folder / "result.json"
    batch.change_problem(parameters={"m": 2, "g": 0})
    assert not batch.run().runs[0].reused and not caplog.text
    record = json.loads(file.read_text())
    del record["batch"]["build"]
    record["batch"]["fingerprint"] = "as the first release made it"
    file.write_text(json.dumps(record))
    (run,) = batch.run().runs
    assert (run.status, run.reused) == ("verified", False) and "another build" in caplog.text


def test_a_build_is_its_source_whatever_the_line_endings(tmp_path):
    def digest(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text)
        return source_digest(tmp_path)

    first = digest("part/a.py", b"x = 1\n")
    assert digest("part/a.py", b"x = 1\r\n") == digest("__pycache__/a.pyc", b"") == first
    assert len({first, digest("part/a.py", b"x = 2\n"), digest("page.html", b"")}) == 3


@pytest.mark.parametrize(
    "error",
    [OSError(errno.ENOLCK, "No locks"), OSError(errno.EOPNOTSUPP, "No"), NotImplementedError()],
)
def test_a_file_system_without_locks_is_a_clear_error(study, monkeypatch, error):
    def refuse(*_):
        raise error

    batch = study({})
    with monkeypatch.context() as patch, pytest.raises(dmoc.InputError, match="no locks") as found:
        patch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
        batch.run()
    assert found.value.origin.file == str(batch.out) and "--out" in found.value.fix
    assert not list(batch.out.iterdir())


def test_a_result_is_saved_where_nothing_can_be_locked_or_synced(point_mass, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(os, "fsync", refuse)
    folder = dmoc.solve(point_mass()).save(tmp_path / "result")
    assert dmoc.load_solution(folder).cost == pytest.approx(6)


def test_followers_are_redone_once_a_failed_run_succeeds(study, chain, undisturbed, numbers):
    batch = study(chain)
    obstacle = batch.out / undisturbed.runs[1].name

    def obstruct(news):
        if not news.done:
            obstacle.write_text("a file in the place of a folder")

    broken = batch.run(progress=obstruct)
    assert batch.statuses() == ["verified", "error", *["verified"] * 6]
    assert "Not saved" in broken.runs[1].reason
    obstacle.unlink()
    mended = batch.run()
    assert mended.runs[0].reused and not mended.runs[2].reused
    assert numbers(mended) == numbers(undisturbed)


def test_ctrl_c_keeps_what_is_finished(study, chain, undisturbed, numbers, workers_of):
    batch = study(chain)
    with pytest.raises(KeyboardInterrupt):
        batch.run(jobs=2, progress=interrupt_at(3))
    assert sorted(batch.statuses()) == ["pending"] * 5 + ["verified"] * 3 and not workers_of()
    result = batch.run()
    assert sum(run.reused for run in result.runs) == 3
    assert numbers(result) == numbers(undisturbed)


def test_a_full_disk_stops_the_batch_and_loses_nothing(study, chain, undisturbed, numbers):
    batch = study(chain)

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch, pytest.raises(dmoc.DmocError, match="free some"):
        batch.run(progress=lambda news: news.done == 3 and patch.setattr(os, "fsync", no_space))
    whole = [dmoc.load_solution(path.parent) for path in batch.out.glob("*/result.json")]
    assert [solution.status for solution in whole] == ["verified"] * 3
    result = batch.run()
    assert sum(run.reused for run in result.runs) == 3
    assert numbers(result) == numbers(undisturbed)


def test_a_folder_serves_one_batch(finished, study):
    before = (finished.out / "summary.json").read_bytes()
    with pytest.raises(dmoc.InputError, match="another batch, 'study'"):
        study({}, name="other", title="study").run()
    assert (finished.out / "summary.json").read_bytes() == before

    def intrude(news):
        with pytest.raises(dmoc.InputError, match="is running"):
            finished.run()

    assert finished.run(progress=intrude).passed


def test_a_moved_folder_still_serves_its_batch(finished, tmp_path):
    (tmp_path / "archive").mkdir()
    moved = finished.out.rename(tmp_path / "archive" / "old")
    assert all(run.reused for run in finished.run(moved).runs)


@pytest.mark.parametrize("name", ["index.html", "batch.json", "result.json"])
def test_a_folder_with_other_files_is_left_alone(study, name):
    batch = study({})
    batch.out.mkdir()
    (batch.out / name).write_text("mine")
    with pytest.raises(dmoc.InputError, match="new or empty folder"):
        batch.run()
    assert [(path.name, path.read_text()) for path in batch.out.iterdir()] == [(name, "mine")]
