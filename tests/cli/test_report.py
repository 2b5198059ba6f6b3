import json
from pathlib import Path

import numpy as np
import pytest

import dmoc_casadi.report

RESULT = Path("results/mass")
REPORT = RESULT / "report.html"


def test_a_solve_ends_with_the_path_of_its_report(dmoc):
    assert dmoc("solve", "mass.yaml").out.endswith(f"{REPORT}\n")
    assert "Mass θ [bold]" in REPORT.read_text(encoding="utf-8")
    dmoc("solve", "mass.yaml", "--no-report")
    assert not REPORT.exists()


def test_a_solve_without_a_report_loads_nothing_that_draws(python):
    process = python("-X", "importtime", "-m", "dmoc_casadi", "solve", "mass.yaml", "--no-report")
    modules = {line.split()[-1] for line in process.communicate()[1].decode().splitlines()}
    assert "casadi" in modules
    assert not modules & {"matplotlib", "jinja2"}


@pytest.mark.parametrize(
    ("trouble", "status", "words"),
    [(RuntimeError("no fonts"), 0, "no fonts"), (KeyboardInterrupt(), 130, "Interrupted")],
)
def test_a_report_that_fails_does_not_lose_the_result(dmoc, monkeypatch, trouble, status, words):
    def fail(solution):
        raise trouble

    monkeypatch.setattr(dmoc_casadi.report, "solution_report", fail)
    outcome = dmoc("solve", "mass.yaml")
    assert outcome.status == status
    assert words in outcome.err
    assert not REPORT.exists()
    assert dmoc("verify", str(RESULT)).status == 0


def test_a_report_drawn_later_and_its_figures_belong_to_the_result(dmoc):
    dmoc("solve", "mass.yaml", "--no-report")
    before = json.loads((RESULT / "result.json").read_text())
    status, out, _ = dmoc("report", str(RESULT), "--figures=PDF")
    assert (status, out.splitlines()[-1].split()) == (0, ["Report", str(REPORT)])
    assert (RESULT / "controls.pdf").read_bytes().startswith(b"%PDF")
    after = json.loads((RESULT / "result.json").read_text())
    assert {"report.html", "controls.pdf"} < set(after.pop("extra_files"))
    assert after == before
    assert dmoc("solve", "mass.yaml").status == 0
    assert not list(RESULT.glob("*.pdf"))


def test_the_verdict_is_on_the_arrays_as_they_are_now(dmoc):
    dmoc("solve", "mass.yaml", "--no-report")
    with np.load(RESULT / "trajectory.npz") as archive:
        arrays = dict(archive)
    arrays["control.u"][3] += 0.01
    np.savez(RESULT / "trajectory.npz", **arrays)
    assert dmoc("report", str(RESULT)).out.startswith("NOT VERIFIED")
    assert "<strong>NOT VERIFIED</strong>" in REPORT.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", [("solve", "mass.yaml"), ("report", str(RESULT))])
def test_a_users_own_report_is_not_replaced(dmoc, command):
    dmoc("solve", "mass.yaml", "--no-report")
    REPORT.write_text("mine")
    status, _, err = dmoc(*command)
    assert (status, REPORT.read_text()) == (2, "mine")
    assert "dmoc did not write this" in err


@pytest.mark.parametrize(
    ("arguments", "words"), [(["."], "not a result folder"), ([".", "--figures=jpg"], "jpg")]
)
def test_bad_input_is_refused(dmoc, arguments, words):
    status, _, err = dmoc("report", *arguments)
    assert status == 2
    assert words in err
