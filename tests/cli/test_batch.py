import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from dmoc_casadi.batch.record import BatchProgress
from dmoc_casadi.cli.progress import BatchBar

ROOT = Path(__file__).parents[2]

# The mass needs a force of at least 4 m to arrive in time.
STUDY = """\
title: Study [bold]
runs:
  - problem: mass.yaml
    set: {constraints.path: [-13 <= u <= 13]}
    sweep: {parameters.m: [1, 2, 5]}
"""


@pytest.fixture(autouse=True)
def _study(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY, encoding="utf-8")


def runs_in(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())["runs"]


def test_a_failed_run_is_named_and_the_others_are_solved(dmoc):
    status, out, _ = dmoc("batch", "study.yaml", "--jobs", "1", "--no-report")
    assert status == 1
    assert out.startswith("NOT ALL VERIFIED: 2 verified, 1 infeasible")
    assert re.search(r"Infeasible +mass \(parameters.m = 5\): \w", out)
    assert Path(out.split()[-1]).samefile("results/study/index.html")
    assert [run["cost"] for run in runs_in("results/study")[:2]] == pytest.approx([6, 24])
    assert not list(Path("results").rglob("report.html"))


def test_the_script_runs_a_batch_and_the_command_resumes_it(python, dmoc):
    Path("study.yaml").write_text("runs: [mass.yaml]")
    process = python(ROOT / "scripts/solve_problem.py", "--out", "o", "study.yaml", PYTHONPATH="")
    out, _ = process.communicate()
    assert (process.returncode, out.splitlines()[0]) == (0, b"Verified: 1 run")
    assert Path("o", runs_in("o")[0]["report"]).is_file()
    assert "1 run kept from earlier" in dmoc("batch", "study.yaml", "--out", "o").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["batch", "mass.yaml"], "Fix: solve it with 'dmoc solve'"),
        (["solve", "study.yaml"], "Fix: run it with 'dmoc batch'"),
        (["compare", "study.yaml"], "Fix: run it with 'dmoc batch'"),
        (["check", "study.yaml", "--set", "time.steps=3"], "under 'set'"),
        (["batch", "study.yaml", "--jobs", "0"], "1 or more"),
        (["batch", "bad.yaml"], "bad.yaml, line 3: runs[0]: mass.yaml, line 5: lagrangian"),
        (["check", "bad.yaml"], "In the run with parameters.m = 0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(dmoc, arguments, words):
    Path("bad.yaml").write_text(STUDY.replace("5]", "0]"))
    status, out, err = dmoc(*arguments)
    assert (status, out, Path("results").exists()) == (2, "", False)
    assert words in err


def test_ctrl_c_says_how_to_go_on(dmoc, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(BatchBar, "running", interrupt)
    status, _, err = dmoc("batch", "study.yaml")
    assert (status, "the same command does the rest" in err) == (130, True)
    assert Path("results/study/index.html").read_text(encoding="utf-8").count("not reached") > 3


def test_check_works_out_the_sweep_of_the_manual_and_that_of_the_configs(dmoc):
    manual = (ROOT / "docs/batches.md").read_text(encoding="utf-8")
    for folder in ("problems", "configs"):
        shutil.copytree(ROOT / folder, folder)
    Path("configs/manual.yaml").write_text(re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)[0])
    for name in ("manual", "ball_mass_sweep"):
        status, out, _ = dmoc("check", f"configs/{name}.yaml")
        assert (status, Path("results").exists()) == (0, False)
        assert "ball_beam_1: 12 runs" in out
        assert "initial.theta = 0 deg, 6 deg, 12 deg, 18 deg" in out


def test_a_log_gets_few_lines_and_reused_runs_do_not_shorten_the_time_left(capsys):
    with BatchBar(iter(range(40_000)).__next__) as bar:
        for seconds in range(1, 36_001):
            bar.running(BatchProgress(500 + seconds, 2, 500, 36_500))
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "510 of 36,500 done, 500 of them earlier, 2 failed, 9:59:50 left"
    assert 50 < len(lines) < 100


def test_a_terminal_gets_a_bar_and_its_cursor_back(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with BatchBar(iter([0, 30]).__next__) as bar:
        bar.running(BatchProgress(1, 0, 0, 4))
    out, err = capsys.readouterr()
    assert (out, "1 of 4 done, 0:01:30 left" in err) == ("", True)
    assert err.rindex("\x1b[?25h") > err.rindex("\x1b[?25l")
