"""Processes that die or hang. A suspended worker stands for one that is stuck in compiled code."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.batch.workers.local import LocalWorkers
from dmoc_casadi.batch.workers.task import Task

# As users write it: with no guard on __main__.
SCRIPT = """
import sys
import dmoc_casadi as dmoc

def pause(news):
    if news.done == 3:
        print("midway", flush=True)
        input()

dmoc.run_batch(sys.argv[1], sys.argv[2], jobs=2, report=False, progress=pause)
"""


def after_first_run(action):
    def progress(news):
        if news.done == 1:
            time.sleep(0.05)  # the worker has by now taken the run that was waiting
            action()

    return progress


def test_a_dead_worker_fails_only_its_run(study, slow, workers_of, numbers, tmp_path):
    batch = study({"name": "before"}, slow, {"name": "after"})
    result = batch.run(progress=after_first_run(lambda: workers_of()[0].kill()))
    assert batch.statuses() == ["verified", "error", "verified"]
    assert "worker process died" in result.runs[1].reason and not result.passed
    resumed = batch.run()
    assert [run.reused for run in resumed.runs] == [True, False, True] and resumed.passed
    assert numbers(resumed) == numbers(batch.run(tmp_path / "undisturbed"))


def test_a_stuck_worker_is_stopped_at_the_time_limit(study, slow, workers_of):
    batch = study({"name": "before"}, slow, {"name": "after"}, time_limit=2)
    result = batch.run(progress=after_first_run(lambda: workers_of()[0].suspend()))
    assert batch.statuses() == ["verified", "error", "verified"]
    assert "time limit of 2 s" in result.runs[1].reason and not workers_of()


def test_a_worker_that_dies_while_idle_fails_no_run(point_mass, workers_of):
    workers, task = LocalWorkers(), Task("solve", point_mass().to_mapping(), None, False, None)
    try:
        first = workers.carry_out(task, "batch")
        (worker,) = workers_of()
        worker.kill()
        assert have_ended([worker])
        assert (
            workers.carry_out(task, "batch").files["trajectory.npz"]
            == first.files["trajectory.npz"]
        )
    finally:
        workers.dismiss("batch")


def test_workers_that_cannot_start_are_a_clear_error(study, monkeypatch, tmp_path):
    (tmp_path / "casadi.py").write_text("raise SystemExit('a broken installation')")
    batch = study({})
    with pytest.raises(dmoc.DmocError, match="could not be started"):
        batch.run(progress=lambda news: monkeypatch.syspath_prepend(tmp_path))


def test_a_killed_parent_leaves_no_worker_and_no_lock(
    study, chain, undisturbed, numbers, workers_of, tmp_path
):
    batch, script = study(chain), tmp_path / "script.py"
    script.write_text(SCRIPT)
    command = [sys.executable, script, batch.file, batch.out]
    environment = os.environ | {"PYTHONPATH": str(Path(dmoc.__file__).parents[1])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as parent:
        try:
            assert parent.stdout.readline() == "midway\n"
            family = psutil.Process(parent.pid).children(recursive=True)
            workers_of(parent.pid)[0].suspend()
        finally:
            parent.kill()
    assert have_ended(family)
    result = batch.run()
    assert sum(run.reused for run in result.runs) == 3
    assert numbers(result) == numbers(undisturbed)


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    for _ in range(500):
        if all(map(has_ended, processes)):
            return True
        time.sleep(0.02)
    return False
