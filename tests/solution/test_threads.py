"""Reading solutions from many threads. A failure can be a crash, so those run in a new process."""

import contextlib
import copy
import io
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.support.threads import caught

ROOT = Path(__file__).parents[2]

READERS = """
import pickle, sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import dmoc_casadi as dmoc

problem = dmoc.load("problems/slew.yaml", {"time.steps": 12})
solver, folder, streams = dmoc.Solver(problem), sys.argv[1], (sys.stdout, sys.stderr)
first = solver.solve()
times = np.linspace(0, first.duration, 40)
WAYS = [
    lambda s, k: s.at(times * (1 - k / 100)),
    lambda s, k: dmoc.feedback(s)(times[k], s.at(times[k + 1])),
    lambda s, k: dmoc.feedback(s).simulate().arrays,
    lambda s, k: {name: r.worst for name, r in dmoc.verify(s).residuals.items()},
    lambda s, k: dmoc.load_solution(s.save(folder)).at(times[k]),
    lambda s, k: (s.summary(), s.sensitivities, s["time.nodes"]),
    lambda s, k: pickle.loads(pickle.dumps(s)).at(times[k]),
    lambda s, k: solver.solve(duration=first.duration * (1 + k / 100)).at(times),
]
jobs = [(way, k) for way in WAYS for k in range(4)] + [(WAYS[0], k) for k in range(40)]
expected = [way(first, k) for way, k in jobs]
fresh = dmoc.load_solution(folder)  # nothing has been built for its model yet
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(6) as threads:
    found = list(threads.map(lambda job: job[0](fresh, job[1]), jobs))
np.testing.assert_equal(found, expected)
assert (sys.stdout, sys.stderr) == streams
"""


def test_every_way_of_reading_gives_each_thread_its_own_answer(tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", READERS, tmp_path / "result"],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (run.returncode, run.stderr) == (0, "")


def test_a_solution_can_be_read_while_ipopt_runs_in_another_thread(point_mass):
    earlier, read = dmoc.solve(point_mass()), []
    with ThreadPoolExecutor(1) as reader:

        def progress(_):
            read.append(reader.submit(earlier.at, 0.5).result(timeout=60)["x"])

        dmoc.solve(point_mass(), progress=progress)
    assert read and np.allclose(read, 0.5)


def test_catching_takes_nothing_from_other_threads_and_gives_the_stream_back():
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with caught("stderr") as text:
            entered.set()
            may_leave.wait()
            print("theirs", file=sys.stderr)
        return text.getvalue()

    with contextlib.redirect_stderr(io.StringIO()) as stream, ThreadPoolExecutor(1) as thread:
        with caught("stderr") as ours:
            theirs = thread.submit(other)
            entered.wait()
            print("ours", file=sys.stderr)
        print("shown", file=sys.stderr)
        may_leave.set()
        texts = (theirs.result(), ours.getvalue(), stream.getvalue())
        assert sys.stderr is stream
    assert texts == ("theirs\n", "ours\n", "shown\n")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_solver_that_has_been_used_can_be_copied(point_mass, copied):
    solver = dmoc.Solver(point_mass(cost={"integral": lambda s: s.u**2 / 2}))
    solver.solve()
    assert copied(solver).solve(parameters={"m": 2}).cost == pytest.approx(24)
