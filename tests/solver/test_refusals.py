"""Limits that cannot be met are refused by name, before IPOPT runs."""

import math

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main
from dmoc_casadi.files.yaml.document import to_yaml

LIMITED = {"parameters": {"m": 1, "low": -9, "high": 9}}


def path(*limits):
    return {"constraints": {"path": list(limits)}}


def lasting(**duration):
    return {"time": {"duration": duration, "steps": 4}}


CASES = {
    "crossed in a chain": (path("1 <= u <= -1"), "constraints.path", "lower bound 1 is above"),
    "crossed apart": (path("u >= 2", "2*u <= 2"), "constraints.path", "'u >= 2' and '2*u <= 2'"),
    "crossed parameters": (path("high <= u <= low"), "constraints.path", "lower bound 9 is above"),
    "crossed later": (path("t <= u <= 0.6"), "constraints.path", "cannot both hold at t = "),
    "crossed at a waypoint": (
        {"constraints": {"path": ["x <= 2"], "at": {0.5: ["x >= 3"]}}},
        "constraints.at",
        "'x >= 3' and 'x <= 2'",
    ),
    "crossed by an equality": (
        {"constraints": {"path": ["x <= 2"], "at": {0.5: ["x == 3"]}}},
        "constraints.at",
        "'x == 3'",
    ),
    "NaN": (path("u <= sqrt(low)"), "constraints.path", "NaN"),
    "NaN at a waypoint": (
        {"constraints": {"at": {0.5: ["x <= sqrt(low)"]}}},
        "constraints.at",
        "NaN",
    ),
    "NaN at the end": (
        {"final": "free", "constraints": {"final": ["x >= log(low)"]}},
        "constraints.final",
        "NaN",
    ),
    "start outside": (path("x >= 0.25"), "constraints.path", "initial state breaks 'x >= 0.25'"),
    "target outside": (path("x^2 <= 0.5"), "constraints.path", "final state breaks 'x^2 <= 0.5'"),
    "momentum outside": (
        {"initial": {"x": 0, "mu_x": 3}, **path("x_dot <= 2")},
        "constraints.path",
        "initial state breaks 'x_dot <= 2' by 1",
    ),
    "target against its own constraint": (
        {"constraints": {"final": ["x == 2"]}},
        "constraints.final",
        "final state breaks 'x == 2' by 1",
    ),
    "duration from zero": (lasting(min=0, max=2), "time.duration", "zero"),
    "duration without a least": (lasting(max=2), "time.duration", "min"),
    "duration from a parameter": (lasting(min="low", max=2), "time.duration", "zero"),
    "duration crossed": (lasting(min=3, max=2), "time.duration", "max"),
    "too few steps": (
        {"time": {"duration": 1, "steps": 1}, "method": {"scheme": "midpoint"}},
        "time.steps",
        "1 condition more than 1 step of midpoint",
    ),
    "too many waypoints": (
        {
            "time": {"duration": 1, "steps": 1},
            "constraints": {"at": {0.3: ["x == 1"], 0.6: ["x == 0"]}},
        },
        "time.steps",
        "1 condition more than 1 step of gauss6",
    ),
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request, point_mass, tmp_path):
    changes, key, words = request.param
    file = tmp_path / "problem.yaml"
    file.write_text(to_yaml(point_mass(**LIMITED).to_mapping() | changes), encoding="utf-8")
    return file, key, words


def never(progress):
    pytest.fail("IPOPT ran")


def test_by_solve(case):
    file, key, words = case
    with pytest.raises(dmoc.InputError) as caught:
        dmoc.solve(dmoc.load(file), progress=never)
    assert caught.value.key[:2] == tuple(key.split("."))
    assert words in str(caught.value)
    assert "problem.yaml, line" in str(caught.value)


def test_by_check(case, capfd):
    file, key, words = case
    assert main(["check", str(file)]) == 2
    said = " ".join(capfd.readouterr().err.split())
    assert key in said
    assert words in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"low": 10}}, "lower bound 10 is above the upper bound 9"),
        ({"parameters": {"high": math.nan}}, "high"),
        ({"parameters": {"high": -1}}, "NaN"),
        ({"final": {"x": 4}}, "final state breaks 'x <= sqrt.high.' by 1"),
        ({"initial": {"x": 3.5}}, "initial state breaks"),
        ({"duration": {"min": 0, "max": 1}}, "zero"),
    ],
    ids=str,
)
def test_by_a_solver_that_then_goes_on(point_mass, changes, words):
    solver = dmoc.Solver(point_mass(**LIMITED, **path("low <= u <= high", "x <= sqrt(high)")))
    with pytest.raises(dmoc.InputError, match=words):
        solver.solve(**changes, progress=never)
    assert solver.solve().cost == pytest.approx(6)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        pytest.param(path("0 <= x <= 1", "x_dot >= 0"), 6, id="ends on their bounds"),
        pytest.param(path("x <= 0.1 + 0.2 + 0.7"), 6, id="on a bound but for rounding"),
        pytest.param({"final": "free", **path("2 <= u <= 2")}, 2, id="equal bounds"),
        pytest.param(
            {"time": {"duration": 1, "steps": 2}, "method": {"scheme": "midpoint"}},
            8,
            id="just enough steps",
        ),
    ],
)
def test_what_only_just_fits_is_solved(point_mass, changes, cost):
    assert dmoc.solve(point_mass(**changes)).cost == pytest.approx(cost)
