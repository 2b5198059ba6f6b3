"""Files of format 1, as version 0.1.0 read and wrote them. Every later version must open them.

Never write the fixtures again: a new format gets a folder of its own beside them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main

FIXTURES = Path(__file__).parent / "fixtures" / "format_1"


@pytest.fixture(params=["gauss", "rectangle"])
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / request.param)


def record(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def test_a_result_opens_with_the_numbers_that_it_stores(folder):
    solution, stored = dmoc.load_solution(folder), record(folder)
    assert stored["format_version"] == 1
    for key in ("status", "cost", "duration", "steps", "scheme"):
        assert getattr(solution, key) == stored[key]
    with np.load(folder / "trajectory.npz") as arrays:
        states = {name: arrays[name] for name in arrays if name.startswith("state.")}
    assert states
    for name, values in states.items():
        np.testing.assert_array_equal(solution[name.removeprefix("state.")], values)


def test_a_result_still_verifies_as_a_minimum(folder):
    verification = dmoc.verify(dmoc.load_solution(folder))
    assert verification.passed
    assert verification.second_order == "strict_minimum"


def test_a_result_is_drawn(folder):
    assert main(["report", str(folder)]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert record(folder)["title"] in page
    assert "<canvas" in page or "<svg" in page


def test_a_result_is_a_guess_for_its_problem_file(folder):
    problem = dmoc.load(FIXTURES / f"{folder.name}.yaml")
    solution = dmoc.solve(problem, guess=dmoc.load_solution(folder))
    assert solution.cost == pytest.approx(record(folder)["cost"], rel=1e-7)


def test_a_batch_file_gives_the_stored_costs(tmp_path):
    gauss, light, heavy = dmoc.run_batch(FIXTURES / "batch.yaml", tmp_path, report=False).runs
    assert gauss.cost == pytest.approx(record(FIXTURES / "gauss")["cost"], rel=1e-7)
    assert light.cost == pytest.approx(record(FIXTURES / "rectangle")["cost"], rel=1e-7)
    assert (heavy.status, heavy.settings["parameters.m_b"]) == ("verified", 1)


@pytest.mark.parametrize(
    ("name", "passes"), [("norm_cost", True), ("path_equality", True), ("zero_norm", False)]
)
def test_a_result_whose_problem_is_now_restated_keeps_its_arrays_and_its_verdict(name, passes):
    solution = dmoc.load_solution(FIXTURES / name)
    assert dmoc.verify(solution).passed == passes == (solution.status == "verified")
    assert solution.cost == record(FIXTURES / name)["cost"]
    with np.load(FIXTURES / name / "trajectory.npz") as stored:
        for key in set(stored) - {"multiplier.final"}:
            own = tuple(slice(length) for length in stored[key].shape)
            np.testing.assert_array_equal(solution.arrays[key][own], stored[key])
    assert dmoc.solve(solution.problem, guess=solution).cost == pytest.approx(
        solution.cost, rel=0.05
    )
