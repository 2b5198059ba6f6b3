"""Small studies of a pendulum, and ways to look at what they leave behind."""

import json
from dataclasses import replace

import psutil
import pytest

import dmoc_casadi as dmoc

PENDULUM = {
    "parameters": {"m": 1, "g": 9.8},
    "coordinates": {"theta": "R"},
    "controls": ["u"],
    "lagrangian": "m*theta_dot^2/2 + m*g*cos(theta)",
    "forces": {"theta": "u"},
    "time": {"duration": 1, "steps": 20},
    "initial": {"theta": 0, "at_rest": True},
    "final": {"theta": 1, "at_rest": True},
    "cost": {"integral": "u^2/2"},
    "method": {"scheme": "gauss4"},
}


class Study:
    """A batch file on the pendulum. JSON is YAML."""

    def __init__(self, folder, entries, name="study", **keys):
        self.file, self.out = folder / f"{name}.yaml", folder / "out"
        self.problem = folder / "pendulum.yaml"
        self.change_problem()
        runs = [{"problem": self.problem.name, **entry} for entry in entries]
        self.file.write_text(json.dumps({"runs": runs, **keys}))

    def change_problem(self, **keys):
        self.problem.write_text(json.dumps(PENDULUM | keys))

    def run(self, out=None, **options):
        return dmoc.run_batch(self.file, out or self.out, **{"jobs": 1, "report": False} | options)

    def statuses(self):
        return [
            run["status"] for run in json.loads((self.out / "summary.json").read_text())["runs"]
        ]


@pytest.fixture
def study(tmp_path):
    return lambda *entries, **keys: Study(tmp_path, entries, **keys)


@pytest.fixture(scope="session")
def numbers():
    """All that must not depend on how a batch was run: its records, and its arrays to the bit."""

    def of(result):
        return [
            (
                replace(run, seconds=None, reused=False),
                run.folder and (result.folder / run.folder / "trajectory.npz").read_bytes(),
            )
            for run in result.runs
        ]

    return of


@pytest.fixture(scope="session")
def chain():
    """An entry whose eight runs continue from each other."""
    sweep = {"parameters.m": [1, 2], "final.theta": [0.5, 1, 1.5, 2]}
    return {"sweep": sweep, "continue": True}


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, chain):
    result = Study(tmp_path_factory.mktemp("undisturbed"), [chain]).run()
    assert result.passed
    return result


@pytest.fixture(scope="session")
def slow():
    """An entry that keeps a worker busy long enough to be disturbed."""
    return {"name": "slow", "set": {"time.steps": 5000}}


@pytest.fixture(scope="session")
def workers_of():
    """The worker processes below a process that a test started, or below the tests themselves."""

    def find(pid=None):
        found = []
        for child in psutil.Process(pid).children(recursive=True):
            try:
                found += [child] * ("dmoc_casadi.batch.workers.batch_worker" in child.cmdline())
            except psutil.NoSuchProcess:
                continue
        return found

    return find
