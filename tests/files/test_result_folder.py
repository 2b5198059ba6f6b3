import json
import math
from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.files import save_solution
from dmoc_casadi.files.problems.gallery import examples

FILES = {"problem.yaml", "result.json", "trajectory.npz", "trajectory.csv"}


@pytest.fixture(scope="module")
def solution():
    return dmoc.solve(dmoc.load(examples()["slew"], {"time.steps": 8, "title": "Slew: 90° <b>"}))


@pytest.fixture
def failure(solution):
    return replace(solution, status="not_converged", cost=math.nan)


@pytest.fixture
def folder(solution, tmp_path):
    return solution.save(tmp_path / "deep" / "résultat 1")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit_record(folder, **changes):
    path = folder / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_solution_comes_back_exactly(solution, folder):
    loaded = dmoc.load_solution(str(folder))
    assert contents(folder).keys() == FILES
    assert loaded.problem == solution.problem
    assert loaded.summary() == solution.summary()
    assert list(loaded.arrays) == list(solution.arrays)
    assert all(np.array_equal(loaded[name], array) for name, array in solution.arrays.items())


def test_the_record_is_strict_json(failure, tmp_path):
    record = json.loads((failure.save(tmp_path) / "result.json").read_text())
    assert (record["format_version"], record["cost"]) == (1, None)


def test_saving_again_drops_our_stale_files_and_keeps_the_users(solution, folder):
    save_solution(solution, folder, {"report.html": b"old"})
    assert dmoc.load_solution(folder).summary() == solution.summary()
    (folder / "notes.txt").write_text("mine")
    replace(solution, cost=1.0).save(folder)
    assert contents(folder).keys() == FILES | {"notes.txt"}
    assert dmoc.load_solution(folder).cost == 1.0


@pytest.mark.parametrize("name", ["problem.yaml", "report.html"])
def test_a_users_file_in_a_result_folder_is_not_replaced(solution, folder, name):
    (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(dmoc.InputError, match=f"{name}: dmoc did not write this"):
        save_solution(solution, folder, {"report.html": b""})
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["thesis.tex", *sorted(FILES)])
def test_a_foreign_folder_is_refused(solution, folder, tmp_path, name):
    foreign = tmp_path / "foreign"
    foreign.mkdir()
    data = contents(folder)[name] if name == "problem.yaml" else b"{}"
    (foreign / name).write_bytes(data)
    with pytest.raises(dmoc.InputError, match="not a result folder"):
        solution.save(foreign)
    assert contents(foreign) == {name: data}


def test_file_names_cannot_lead_out_of_the_folder(solution, folder):
    with pytest.raises(dmoc.InputError, match="extra file"):
        save_solution(solution, folder, {"../outside": b""})
    (folder.parent / "outside").touch()
    edit_record(folder, extra_files=["../outside"])
    solution.save(folder)
    assert (folder.parent / "outside").exists()


def test_a_failure_goes_beside_a_verified_result(failure, folder):
    before = contents(folder)
    sibling = folder.with_name(f"{folder.name}-failed")
    assert failure.save(folder) == failure.save(folder) == sibling
    assert contents(folder) == before
    assert dmoc.load_solution(sibling).status == "not_converged"


def test_a_failure_passes_over_siblings_that_are_taken(solution, failure, tmp_path):
    solution.save(tmp_path / "run")
    solution.save(tmp_path / "run-failed")
    (tmp_path / "run-failed-2").write_text("mine")
    assert failure.save(tmp_path / "run") == tmp_path / "run-failed-3"


@pytest.mark.parametrize("name", ["result.json", "trajectory.npz", "problem.yaml"])
def test_a_damaged_folder_is_refused_and_can_be_solved_into_again(solution, folder, name):
    whole = contents(folder)[name]
    (folder / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(dmoc.InputError, match=name):
        dmoc.load_solution(folder)
    assert dmoc.load_solution(solution.save(folder)).cost == solution.cost
    (folder / name).unlink()
    with pytest.raises(dmoc.InputError, match=name):
        dmoc.load_solution(folder)


@pytest.mark.parametrize(
    ("array", "words"), [(np.array([{}]), "plain arrays"), (np.zeros(3), "shape")]
)
def test_pickled_and_misshapen_arrays_are_refused(solution, folder, array, words):
    np.savez(folder / "trajectory.npz", **{**solution.arrays, "control.u": array})
    with pytest.raises(dmoc.InputError, match=words) as caught:
        dmoc.load_solution(folder)
    assert str(folder) in str(caught.value)


def test_a_newer_format_is_neither_read_nor_replaced(solution, folder):
    edit_record(folder, format_version=2)
    for use in (dmoc.load_solution, solution.save):
        with pytest.raises(dmoc.InputError, match="upgrade"):
            use(folder)
