"""Infinity lifts a limit, and is refused anywhere else."""

import json
import math
import pickle

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.expressions.infinity import STAND_IN
from dmoc_casadi.files.yaml.document import to_yaml
from dmoc_casadi.support.errors import InputError, dotted

SPELLINGS = ["inf", ".inf", "+.inf", ".Inf", ".INF", "∞", "2*inf", math.inf, np.float32("inf")]
SLIDER = {
    "parameters": {"m": 1, "top": 10},
    "coordinates": {"x": "R"},
    "controls": ["u"],
    "lagrangian": "m*x_dot^2/2",
    "forces": {"x": "u"},
    "time": {"duration": 1},
    "initial": {"x": 0, "at_rest": True},
    "final": {"x": 1, "at_rest": True},
    "constraints": {"path": ["-top <= u <= top"]},
    "cost": {"integral": "u^2/2"},
}


def slider(*path, parameters=None, **keys):
    keys["parameters"] = SLIDER["parameters"] | (parameters or {})
    return dmoc.Problem(**SLIDER | keys | ({"constraints": {"path": path}} if path else {}))


def rows(problem):
    return problem.model.path.function(0, 0, 0, 0, 1, problem.values.parameters).nonzeros()


def assert_survives_saving(problem, folder):
    json.dumps(problem.to_mapping(), allow_nan=False)
    (folder / "saved.yaml").write_text(to_yaml(problem.to_mapping()), encoding="utf-8")
    for copy in (dmoc.load(folder / "saved.yaml"), pickle.loads(pickle.dumps(problem))):
        assert copy == problem
        assert rows(copy) == rows(problem)


@pytest.mark.parametrize("inf", SPELLINGS)
def test_each_spelling_is_no_limit(inf, tmp_path):
    for problem in (slider(f"-{inf} <= u <= {inf}"), slider(parameters={"top": inf})):
        assert rows(problem) == [-STAND_IN, -STAND_IN]
        assert_survives_saving(problem, tmp_path)


@pytest.mark.parametrize(
    ("limit", "keys"),
    [
        ("[x, u] <= [1, inf]", {}),
        ("[x, u] <= top", {"parameters": {"top": np.array([1, np.inf])}}),
        ("[x, u] <= top", {"parameters": {"top": ["m", "a/m"], "a": math.inf}}),
        ("[x, u] <= top", {"parameters": {"top": lambda s: [1, np.inf]}}),
        ("[x, u] >= low", {"definitions": {"low": [-1, -math.inf]}}),
        ("gap <= 0", {"definitions": {"gap": lambda s: [s.x - 1, s.u - np.inf]}}),
        ("[x, u] <= top", {"parameters": {"top": "[1, inf]"}, "lagrangian": "top[0]*x_dot^2"}),
        (lambda s: [s.x <= 1, s.u <= math.inf], {}),
        (lambda s: [s.x <= 1, s.u >= -math.inf], {}),
        (lambda s: ca.vertcat(s.x, s.u) <= ca.DM([1, np.inf]), {}),
    ],
)
def test_an_item_may_be_unlimited(limit, keys, tmp_path):
    problem = slider(limit, **keys)
    assert rows(problem) == [-1, -STAND_IN]
    assert "inf" in json.dumps(problem.to_mapping())
    assert_survives_saving(problem, tmp_path)


@pytest.mark.parametrize(
    "limit",
    [
        "abs(u) <= top",
        "norm([x, u]) <= top",
        "u^2 <= top^2",
        "u/top <= 1",
        "u <= sqrt(top)",
        "u <= min(top, 3)",
        "u <= where(t < 0.1, 7, inf)",
        "0 <= top <= inf",
    ],
)
def test_a_limit_may_be_calculated(limit):
    assert np.isfinite(rows(slider(limit, parameters={"top": "inf"}))).all()


def test_new_values_share_the_model():
    problem = slider("abs(u) <= top")
    lifted = problem.with_values({"top": math.inf})
    assert lifted.model is problem.model
    assert lifted.to_mapping()["parameters"]["top"] == "inf"
    assert rows(lifted.with_values({"top": 2})) == [-2, -2]


@pytest.mark.parametrize("most", ["inf", ".inf", math.inf, 1e19, "top"])
def test_a_huge_longest_duration_is_none(most, tmp_path):
    problem = slider(parameters={"top": "inf"}, time={"duration": {"min": 2, "max": most}})
    assert (problem.values.duration, problem.values.duration_bounds) == (4, (2, math.inf))
    assert_survives_saving(problem, tmp_path)


def test_a_declared_inf_is_the_users(tmp_path):
    limits = "u <= inf", "u <= top", "u <= .inf", lambda s: s.u <= math.inf
    problem = slider(
        *limits, parameters={"inf": 3, "top": math.inf}, final={"x": "inf", "x_dot": 0}
    )
    assert rows(problem) == [-3, -STAND_IN, -STAND_IN, -STAND_IN]
    assert_survives_saving(problem, tmp_path)


def misuses(word):
    return [
        ({"lagrangian": f"{word}*x_dot^2"}, "lagrangian"),
        ({"forces": {"x": f"u + {word}"}}, "forces.x"),
        ({"cost": {"final": f"{word}*x"}}, "cost.final"),
        ({"final": {"x": word, "at_rest": True}}, "final.x"),
        ({"time": {"duration": word}}, "time.duration"),
        ({"time": {"duration": {"min": word}}}, "time.duration.min"),
        ({"guess": {"x": word}}, "guess.x"),
        ({"drawing": {"points": {"a": ["x", word]}}}, "drawing.points.a"),
        ({"constraints": {"final": [f"x == {word}"]}}, "constraints.final[0]"),
        ({"constraints": {"path": [f"x >= {word}"]}}, "constraints.path[0]"),
        ({"constraints": {"at": {0.5: [f"[x, x] <= [1, -{word}]"]}}}, "constraints.at.0.5[0]"),
    ]


@pytest.mark.parametrize(("keys", "place"), [*misuses("inf"), *misuses("top"), *misuses("cap")])
def test_anywhere_else_it_is_refused(keys, place):
    with pytest.raises(InputError) as caught:
        slider(parameters={"top": "inf"}, definitions={"cap": "inf"}, **keys)
    assert dotted(caught.value.key) == place
    assert "inf" in caught.value.cause and "finite" in caught.value.fix


@pytest.mark.parametrize(("keys", "place"), misuses("cap"))
def test_new_values_are_checked(keys, place):
    problem = slider(definitions={"cap": "2*top"}, **keys)
    with pytest.raises(InputError) as caught:
        problem.with_values({"top": math.inf})
    assert dotted(caught.value.key) == place


@pytest.mark.parametrize(
    "keys",
    [
        {"forces": {"x": math.inf}},
        {"forces": {"x": lambda s: s.u * math.inf}},
        {"final": {"x": np.inf, "at_rest": True}},
        {"time": {"duration": 1, "steps": "inf"}},
        {"method": {"tolerance": math.inf}},
        {"parameters": {"top": "inf - inf"}},
        {"parameters": {"top": "inf/inf"}},
        {"parameters": {"top": "[inf, 1/0]"}},
        {"parameters": {"top": math.nan}},
        {"constraints": {"path": [lambda s: s.u >= math.inf]}},
        {"constraints": {"path": ["u <= log(top)"]}, "parameters": {"top": "inf"}},
        {"constraints": {"path": ["u <= top - a"]}, "parameters": {"top": "inf", "a": "inf"}},
        {"constraints": {"path": ["m >= inf"]}},
    ],
)
def test_what_is_no_limit_is_refused(keys):
    with pytest.raises(InputError):
        slider(**keys)


def test_sensitivities_stay_finite():
    solution = dmoc.solve(slider(parameters={"top": "a/m", "a": "inf"}))
    assert solution.cost == pytest.approx(6)
    assert solution.sensitivities["parameters"]["m"] == pytest.approx(12, rel=1e-4)


def test_a_sweep_keeps_its_records_strict(tmp_path):
    (tmp_path / "p.yaml").write_text(to_yaml(SLIDER))
    (tmp_path / "b.yaml").write_text(
        "runs:\n  - problem: p.yaml\n    sweep: {parameters.top: [7, .inf]}\n"
    )
    result = dmoc.run_batch(tmp_path / "b.yaml", tmp_path / "out", jobs=1)
    assert [run.cost for run in result.runs] == pytest.approx([6, 6])
    for record in (tmp_path / "out").rglob("*.json"):
        json.loads(record.read_bytes(), parse_constant=pytest.fail)
