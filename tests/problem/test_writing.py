"""A problem survives being written as plain data."""

import dataclasses
import json
import pickle

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmoc_casadi.problem import Constraints, Coordinate, Cost, Method, Problem, Time, structure_of


def in_python(**keys):
    stated = {
        "parameters": {"m": 0.1 + 0.2, "J": np.diag([1, 2, 3]) / 7, "term": lambda s: s.m**2},
        "coordinates": {"R": Coordinate("SO3", velocity="w", momentum="Pi"), "x": "R"},
        "controls": {"tau": 3},
        "definitions": {"tip": lambda s: s.R @ ca.vertcat(s.x, 0, 1)},
        "lagrangian": lambda s: ca.bilin(s.J, s.w, s.w) + s.m * ca.sumsqr(s.d_dt(s.tip)),
        "forces": {"R": [lambda s: s.tau[0] - s.Pi[0], "tau[1]", 0]},
        "time": Time(duration={"min": lambda s: s.m}, nodes=np.linspace(0, 1, 8) ** 2),
        "initial": {"R": "identity", "x": lambda s: s.term, "at_rest": True},
        "final": "free",
        "constraints": Constraints(
            path=[lambda s: [s.tau <= 1, s.x == 2], "x >= -1"], at={1 / 3: lambda s: s.x >= 0}
        ),
        "cost": Cost(integral=lambda s: ca.sumsqr(s.tau), final="t_f"),
        "guess": {"x": lambda s: ca.sin(s.t)},
        "method": Method(scheme="Gauss4", ipopt={"tol": 1.0, "max_iter": 7}),
    }
    return Problem(**stated | keys)


def outputs(problem):
    model, random = problem.model, np.random.default_rng(0)
    point = [random.normal(size=n) for n in (5, 4, 3, 1, 1)]
    functions = [model.lagrangian, model.force, model.integral_cost, model.path.function]
    functions.append(model.waypoints[0][1].function)
    return np.concatenate([f(*point, problem.values.parameters).full().ravel() for f in functions])


@pytest.mark.parametrize(
    "restore",
    [
        lambda problem: pickle.loads(pickle.dumps(problem)),
        lambda problem: Problem.from_mapping(
            json.loads(json.dumps(problem.to_mapping()), parse_float=str, parse_int=str)
        ),
    ],
)
def test_a_python_problem_comes_back_the_same(restore):
    problem = in_python()
    restored = restore(problem)
    assert restored == problem
    assert hash(restored) == hash(problem)
    assert structure_of(restored) == structure_of(problem)
    assert_allclose(outputs(restored), outputs(problem), rtol=1e-13)
    assert restored.values.parameters.tolist() == problem.values.parameters.tolist()
    assert restored.model.waypoints[0][0] == 1 / 3
    assert [type(option) for option in restored.method.ipopt.values()] == [float, int]
    assert restored.with_values(parameters={"m": 3}).values.initial.configuration[4] == 9


def test_functions_are_recorded_when_the_problem_is_built():
    weight = 2
    problem = in_python(cost={"final": lambda s: weight * s.x})
    changed = problem.with_values(initial={"x": lambda s: weight * s.m})
    weight = 5
    mapping = changed.with_values(initial={"x_dot": 1}).to_mapping()
    assert (mapping["cost"]["final"], mapping["initial"]["x"]) == ("2*x", "2*m")


def test_the_mapping_says_only_what_was_stated(cart_pole):
    mapping = cart_pole().to_mapping()
    assert mapping["coordinates"] == {"x": "R", "theta": "S1"}
    assert mapping["initial"] == {"x": 0, "theta": "18 deg", "at_rest": True}
    assert not {"title", "constraints", "guess", "method"} & set(mapping)


def test_a_problem_is_frozen_and_can_be_replaced(cart_pole):
    problem = cart_pole()
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.title = "new"
    with pytest.raises(TypeError):
        problem.parameters["m"] = 1
    with pytest.raises(ValueError, match="read-only"):
        problem.values.parameters[0] = 1
    assert dataclasses.replace(problem, time=Time(2, 5)) == cart_pole(time={"steps": 5})
    assert dataclasses.replace(problem, coordinates={"theta": "S1", "x": "R"}) != problem
