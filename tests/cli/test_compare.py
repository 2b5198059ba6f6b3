import json
from pathlib import Path

import pytest

from dmoc_casadi import report
from dmoc_casadi.solver.comparison.result import METHODS

QUICK = ("compare", "mass.yaml", "--no-report", "--out", "out")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_comparison_prints_a_table_and_ends_with_its_report(dmoc):
    status, out, _ = dmoc("compare", "mass.yaml", "--trials", "2", "--set", "parameters.m=2")
    folder, lines = Path("results/mass-comparison"), [line.split() for line in out.splitlines()]
    assert status == 0 and "Mass θ [bold]" in out
    assert ["Cost", "24", "24", "24", "24"] in lines
    assert ["Trials:", "converged", *["2", "of", "2"] * 4] in lines
    assert lines[-1] == ["Report", str(folder / "report.html")]
    assert set(contents(folder)) == {"comparison.json", "report.html"}

    # A report of the earlier run would belie the new figures.
    assert dmoc("compare", "mass.yaml", "--no-report").status == 0
    assert set(contents(folder)) == {"comparison.json"}


def test_json_prints_the_file_and_nothing_else(dmoc):
    status, out, _ = dmoc(*QUICK, "--json", "--segments", "2")
    assert status == 0 and out.encode() == contents("out")["comparison.json"]
    methods = json.loads(out)["methods"]
    assert list(methods) == list(METHODS)
    promised = {"converged", "cost", "iterations", "seconds", "max_state_difference", "note"}
    assert all(promised <= set(row) for row in methods.values())
    assert methods["indirect_multiple_shooting"]["segments"] == 2


def test_the_status_is_that_of_dmoc(dmoc):
    status, out, _ = dmoc(*QUICK, "--set", "constraints.path=[x_dot <= 1.4]")
    assert status == 0 and "n/a" in out
    status, out, _ = dmoc(*QUICK, "--set", "constraints.path=[x_dot <= 0.5]")
    assert status == 1 and "NOT VERIFIED" in out
    assert not json.loads(contents("out")["comparison.json"])["methods"]["dmoc"]["converged"]


def test_a_result_folder_is_left_alone(dmoc):
    dmoc("solve", "mass.yaml", "--no-report", "--out", "out")
    before = contents("out")
    status, _, err = dmoc(*QUICK)
    assert status == 2 and "result.json" in err
    assert contents("out") == before


@pytest.mark.parametrize("name", ["comparison.json", "report.html"])
def test_a_users_file_is_left_alone(dmoc, name):
    dmoc(*QUICK)
    Path("out", name).write_text("[1]")
    assert dmoc("compare", "mass.yaml", "--out", "out").status == 2
    dmoc(*QUICK)
    assert contents("out")[name] == b"[1]"


def test_the_figures_outlive_a_report_that_fails(dmoc, monkeypatch):
    monkeypatch.setattr(report, "comparison_report", lambda comparison: 1 / 0)
    status, out, err = dmoc("compare", "mass.yaml", "--out", "out", "--json")
    assert status == 0 and "no report" in err
    assert contents("out") == {"comparison.json": out.encode()}


@pytest.mark.parametrize("flag", ["--segments=0", "--trials=-1", "--seed=1.5"])
def test_a_bad_number_is_refused(dmoc, flag):
    status, _, err = dmoc(*QUICK, flag)
    assert status == 2 and flag.partition("=")[0] in err
    assert not Path("out").exists()
