"""A real Dask scheduler and two worker processes, all on 127.0.0.1."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.batch import ledger, running
from dmoc_casadi.batch.workers.cluster import ClusterPool
from dmoc_casadi.batch.workers.pool import LocalPool
from dmoc_casadi.batch.workers.task import Task

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its processes work in a folder of their own, where no relative path of a test exists."""
    home, processes = tmp_path_factory.mktemp("cluster"), []
    environment = os.environ | {
        "PYTHONPATH": str(Path(dmoc.__file__).parents[1]),
        "DASK_TEMPORARY_DIRECTORY": str(home),
    }

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        processes.append(subprocess.Popen(command, cwd=home, env=environment))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = announced(home / "scheduler.json")
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def announced(file):
    for _ in range(1200):
        try:
            return json.loads(file.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    raise TimeoutError("the scheduler did not start")


def test_a_cluster_gives_the_local_numbers(
    cluster, study, chain, undisturbed, numbers, workers_of, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    busy = set()

    def watch(news):
        busy.update(process.pid for process in cluster.workers if workers_of(process.pid))

    result = study(chain).run("out", jobs=None, scheduler=cluster.address, progress=watch)
    assert numbers(result) == numbers(undisturbed)
    assert len(busy) == 2 and not workers_of()


def test_the_time_limit_holds_on_a_cluster(cluster, study):
    batch = study({"name": "endless", "set": {"time.steps": 50_000}}, {}, time_limit=1.5)
    result = batch.run(jobs=None, scheduler=cluster.address)
    assert batch.statuses() == ["error", "verified"] and "time limit" in result.runs[0].reason


def test_workers_of_another_build_of_the_same_version_refuse(cluster, study, monkeypatch):
    monkeypatch.setattr(ledger, "Task", partial(Task, version=f"{dmoc.__version__}+other"))
    batch = study({})
    with pytest.raises(dmoc.DmocError, match=r"a worker has dmoc_casadi .*\+other\n.*same build"):
        batch.run(scheduler=cluster.address)
    assert batch.statuses() == ["pending"]
    assert "changed on disk" in batch.run().runs[0].reason


def test_a_run_that_only_waited_on_dying_workers_is_not_blamed(study, monkeypatch):
    class Fragile(LocalPool):
        """As Dask does, it fails all that a worker held when one task killed it."""

        def __init__(self, jobs):
            super().__init__(jobs)
            self.held, self.doomed = {}, set()

        def submit(self, task):
            self.held[future := super().submit(task)] = task.problem["parameters"]["m"]
            if 2 in self.held.values():
                self.doomed.update(self.held)
            return future

        def outcome(self, future):
            del self.held[future]
            if future not in self.doomed:
                return future.result()
            killed = Future()
            killed.set_exception(distributed.KilledWorker("task", None, 3))
            return ClusterPool.outcome(object.__new__(ClusterPool), killed)

    monkeypatch.setattr(running, "LocalPool", Fragile)
    batch = study({"sweep": {"parameters.m": [1, 2, 3, 4]}})
    result = batch.run()
    assert batch.statuses() == ["verified", "error", "verified", "verified"]
    assert "died" in result.runs[1].reason


def test_a_dead_dask_worker_loses_no_run_and_a_dead_scheduler_no_result(
    cluster, study, chain, undisturbed, numbers
):
    """It ends the cluster, so it comes after the other tests that use one."""
    batch, victims = study(chain), {2: cluster.workers[0], 5: cluster.scheduler}

    def kill(news):
        if news.done in victims:
            victims[news.done].kill()

    with pytest.raises(dmoc.DmocError, match="connection to the scheduler was lost"):
        batch.run(scheduler=cluster.address, progress=kill)
    assert sorted(batch.statuses()) == ["pending"] * 3 + ["verified"] * 5
    assert numbers(batch.run()) == numbers(undisturbed)


def test_an_unreachable_scheduler_is_a_clear_error(study):
    batch = study({})
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(dmoc.InputError, match="no scheduler answers"):
            batch.run(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not batch.out.exists()


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "post://127.0.0.1:1"])
def test_a_malformed_address_is_a_clear_error(study, address):
    with pytest.raises(dmoc.InputError, match="not an address"):
        study({}).run(scheduler=address)


def test_a_missing_extra_is_named(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dmoc.InputError, match=r"dmoc_casadi\[cluster\]"):
        study({}).run(scheduler="tcp://127.0.0.1:0")
