"""The options that IPOPT is given, and the statuses that it gives back."""

import json

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main
from dmoc_casadi.numerics.nlp.ipopt import Run

BAD = [
    ("max_iter", 2.7, "not a whole number", "0 ≤ max_iter"),
    ("resto.max_iter", 2.7, "not a whole number", "0 ≤ max_iter"),
    ("print_level", 13, "value 13", "print_level ≤ 12"),
    ("tol", -1, "value -1", "0 < tol"),
    ("tol", "tight", "value 'tight'", "write a number"),
    ("mu_strategy", "adaptiv", "value 'adaptiv'", "did you mean 'adaptive'"),
    ("mu_strategy", 3, "value 3", "monotone, adaptive"),
    ("print_user_options", "maybe", "value 'maybe'", "yes, no"),
    ("max_itre", 5, "no such option", "did you mean 'max_iter'"),
    ("linear_solver", "pardiso", "not installed", "method.ipopt.pardisolib=PATH"),
    ("linear_solver", "custom", "cannot start", "remove it"),
]


@pytest.mark.parametrize(("name", "value", "cause", "fix"), BAD)
@pytest.mark.parametrize("command", ["solve", "check", "batch"])
def test_a_bad_option_is_bad_input(
    point_mass, tmp_path, monkeypatch, capfd, command, name, value, cause, fix
):
    monkeypatch.chdir(tmp_path)
    mapping = point_mass(method={"ipopt": {"acceptable_iter": 4, name: value}}).to_mapping()
    (tmp_path / "p.yaml").write_text(json.dumps(mapping))
    (tmp_path / "b.yaml").write_text("runs: [p.yaml]")
    assert main([command, "b.yaml" if command == "batch" else "p.yaml"]) == 2
    out, err = capfd.readouterr()
    first, _, last = err.partition("Fix:")
    assert f"p.yaml, line 1: method.ipopt.{name}: " in first and cause in first and fix in last
    assert not out and not (tmp_path / "results").exists()


@pytest.mark.parametrize("count", [1e3, 1e10, 2**32])
def test_a_whole_number_may_be_written_as_a_real_and_be_huge(point_mass, count):
    assert dmoc.solve(point_mass(method={"ipopt": {"max_iter": count}})).cost == pytest.approx(6)


@pytest.mark.parametrize(
    "text", ["max_iter many", "linear_system_scaling mc19\nhsllib ./absent.so"]
)
def test_a_bad_options_file_is_bad_input(point_mass, tmp_path, text):
    (tmp_path / "mine.opt").write_text(f"{text}\n")
    problem = point_mass(method={"ipopt": {"option_file_name": str(tmp_path / "mine.opt")}})
    with pytest.raises(dmoc.InputError, match="option_file_name"):
        dmoc.solve(problem)


def test_a_log_that_cannot_be_written_is_bad_input(point_mass, tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "ipopt.log"):
        with pytest.raises(dmoc.InputError, match="output_file: IPOPT cannot write"):
            dmoc.solve(point_mass(method={"ipopt": {"output_file": str(path)}}))


@pytest.mark.parametrize(
    ("status", "violation", "meaning"),
    [
        ("Solved_To_Acceptable_Level", 1e-10, "converged"),
        ("Feasible_Point_Found", 1e-12, "converged"),
        ("Feasible_Point_Found", 1e-5, None),
        ("Search_Direction_Becomes_Too_Small", 1e-12, None),
        ("Restoration_Failed", 1.0, None),
        ("Infeasible_Problem_Detected", 1.0, "infeasible"),
        ("Insufficient_Memory", 1.0, "out_of_memory"),
        ("Maximum_CpuTime_Exceeded", 1.0, "out_of_time"),
        ("Maximum_WallTime_Exceeded", 1.0, "out_of_time"),
    ],
)
def test_what_a_status_means(status, violation, meaning):
    run = Run(status, 0, np.array([[1.0, violation, 0.0]]), 0.0)
    for name in ("converged", "infeasible", "out_of_memory", "out_of_time"):
        assert getattr(run, name) == (name == meaning)
