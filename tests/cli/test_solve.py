import csv
import errno
import json
import os
from pathlib import Path

import pytest

import dmoc_casadi.api.solving

RESULT = Path("results/mass")
NO_ITERATIONS = "--set=method.max_iterations=0"


def record(folder=RESULT):
    return json.loads(Path(folder, "result.json").read_text())


def test_the_summary_leads_with_the_verdict_and_the_cost(dmoc):
    status, out, _ = dmoc("solve", "mass.yaml", "--no-report")
    assert status == 0
    assert out.startswith("Verified: cost 6 on this mesh (estimated error ")
    assert "Mass θ [bold]" in out
    assert "Worst residual" in out
    assert out.endswith(f"{RESULT}\n")


def test_the_table_holds_the_closed_form(dmoc):
    dmoc("solve", "mass.yaml")
    rows = list(csv.DictReader((RESULT / "trajectory.csv").read_text().splitlines()))
    assert len(rows) == 5 + 4 * 3
    for row in rows:
        t = float(row["t"])
        name, exact = ("u", 6 - 12 * t) if row["u"] else ("x", 3 * t**2 - 2 * t**3)
        assert float(row[name]) == pytest.approx(exact, abs=1e-7)


def test_json_is_the_record_and_nothing_else(python):
    options = ["--set=parameters.m=2", "--set=method.ipopt.print_level=5", "--out=out", "--json"]
    out, err = python("-m", "dmoc_casadi", "solve", "mass.yaml", *options).communicate()
    assert json.loads(out) == record("out")
    assert record("out")["cost"] == pytest.approx(24)
    assert b"Number of Iterations" in err


def test_a_guess_is_where_the_solve_starts(dmoc):
    dmoc("solve", "mass.yaml", "--out=first")
    dmoc("solve", "mass.yaml", NO_ITERATIONS, "--guess=first", "--out=warm")
    dmoc("solve", "mass.yaml", NO_ITERATIONS, "--out=cold")
    assert record("warm")["cost"] == pytest.approx(6)
    assert record("cold")["cost"] != pytest.approx(6)


def test_a_failure_keeps_its_last_iterate_and_the_earlier_result(dmoc):
    dmoc("solve", "mass.yaml")
    earlier = record()
    status, out, _ = dmoc("solve", "mass.yaml", NO_ITERATIONS)
    assert status == 1
    assert out.startswith("NOT CONVERGED")
    assert f"{RESULT}-failed" in out
    assert record() == earlier
    assert record(f"{RESULT}-failed")["status"] == "not_converged"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--out=."], "not a result folder"),
        (["--out=mass.yaml/result"], "mass.yaml: this is not a folder"),
        (["--out="], "the path is empty"),
        (["--guess=nowhere"], "nowhere: there is no such folder"),
        (["--set=parameters.M=2"], "--set: parameters.M"),
        (["--set=time.steps=0,5"], "--set: time.steps"),
        (["--jsn"], "--jsn"),
    ],
)
def test_bad_input_is_refused_before_solving(dmoc, monkeypatch, arguments, words):
    monkeypatch.setattr(dmoc_casadi.api.solving, "solve", lambda *_, **__: pytest.fail("solved"))
    status, out, err = dmoc("solve", "mass.yaml", "--json", *arguments)
    assert (status, out) == (2, "")
    assert words in err
    assert list(Path().iterdir()) == [Path("mass.yaml")]


def test_the_working_directory_can_be_the_result_folder(dmoc, monkeypatch):
    Path("here").mkdir()
    monkeypatch.chdir("here")
    for mass in (1, 2):
        assert dmoc("solve", "../mass.yaml", "--out=.", f"--set=parameters.m={mass}").status == 0
        assert record(".")["cost"] == pytest.approx(6 * mass**2)


def test_a_full_disk_is_a_message(dmoc, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    status, _, err = dmoc("solve", "mass.yaml")
    assert status == 1
    assert f"{RESULT}: the result could not be written (No space left on device)" in err
