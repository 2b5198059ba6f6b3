"""Nonsmooth terms in costs and constraints, restated in their smooth form."""

import pickle

import casadi as ca
import numpy as np
import pytest

from dmoc_casadi.expressions.graphs import count_operations
from dmoc_casadi.mechanics.bounds import bounds_in
from dmoc_casadi.mechanics.dynamics import symbolic_point
from dmoc_casadi.problem import Problem, function_of, sample_guess, structure_of

NONSMOOTH = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN, ca.OP_SQRT, ca.OP_HYPOT)
BASE = {
    "parameters": {"w": 2, "c": 1.2},
    "coordinates": {"x": "R"},
    "controls": {"u": 1, "f": 3},
    "definitions": {"fuel": "abs(u)"},
    "lagrangian": "x_dot^2/2",
    "forces": {"x": "u + sum(f)"},
    "time": {"duration": 3, "steps": 10},
    "initial": {"x": 0, "at_rest": True},
    "final": "free",
    "cost": {"integral": "u^2"},
}


def costing(formula, **keys):
    return Problem(**BASE | {"cost": {"integral": formula}} | keys)


def limited(*comparisons):
    return Problem(**BASE, constraints={"path": comparisons})


def points(problem, count=60):
    random = np.random.default_rng(0)
    for _ in range(count):
        g, v, *u = random.normal(size=2 + problem.model.control_size)
        yield [g, v, np.array(u), random.uniform(0, 3), 3, problem.values.parameters]


def nonsmooth_terms_in(model, function):
    return count_operations(function(*symbolic_point(model)), NONSMOOTH)


def extras(problem):
    return dict(list(problem.controls.items())[2:])


RESTATED = [
    ("abs(u)", {"abs_u": 1}),
    ("1 + w*fuel/3 + u^2", {"abs_u": 1}),
    ("3*abs(u) - abs(u)", {"abs_u": 1}),
    ("c*(sum(abs(f)) + fuel)", {"abs_u": 1, "abs_f": 3}),
    ("dot([1, w, 3], abs(f))", {"abs_f": 3}),
    ("abs(f[1]) + abs(u*x_dot)", {"abs_term": 1, "abs_term_2": 1}),
    ("max(0, u, 2*u - 1)", {"max_term": 1}),
    ("max(abs(f))", {"max_term": 1}),
    ("max(0, abs(u) - c)", {"max_term": 1}),
    ("-w*min(u, x)", {"max_term": 1}),
    ("exp(-t)*(1 + x^2)*abs(u)", {"abs_u": 1}),
    ("(t_f - t)*(w + cos(x))*abs(u)", {"abs_u": 1}),
    (lambda s: s.w * ca.norm_1(s.f) + ca.fmax(s.u, 0), {"abs_f": 3, "max_term": 1}),
]


@pytest.mark.parametrize(("formula", "controls"), RESTATED)
def test_the_least_cost_that_the_rows_allow_is_the_stated_one(formula, controls):
    problem = costing(formula)
    model, stated = problem.model, function_of(problem, formula)
    assert extras(problem) == controls
    assert (
        nonsmooth_terms_in(model, model.integral_cost)
        == nonsmooth_terms_in(model, model.path.function)
        == 0
    )
    assert all(any(f" {name} >= " in note for note in problem.notes) for name in controls)
    held = np.array(ca.DM(model.path.function.jac_sparsity(0, 2), 1))[:, 4:] > 0
    for point in points(problem, 20):
        point[2][4:] = 0
        branches = model.path.function(*point).full()
        point[2][4:] = np.where(held, branches, -np.inf).max(axis=0)
        assert model.path.function(*point).full().max() == pytest.approx(0, abs=1e-12)
        assert float(model.integral_cost(*point)) == pytest.approx(float(stated(*point)))


@pytest.mark.parametrize(("formula", "controls"), RESTATED)
def test_a_written_problem_has_the_same_model(formula, controls):
    problem = costing(formula)
    mapping, again = problem.to_mapping(), pickle.loads(pickle.dumps(problem))
    assert mapping["controls"] == BASE["controls"] and "constraints" not in mapping
    assert (again, structure_of(again), extras(again)) == (problem, structure_of(problem), controls)
    for point in points(problem, 3):
        rows = [each.model.path.function(*point).full() for each in (problem, again)]
        np.testing.assert_array_equal(*rows)


@pytest.mark.parametrize(
    "formula", ["-abs(u)", "(c - w)*abs(u)", "x*abs(u)", "(2 - t)*abs(u)", "min(u, 1)"]
)
def test_a_weight_that_may_have_the_wrong_sign_is_noted(formula):
    problem = costing(formula)
    assert not extras(problem) and not problem.model.path.size
    assert any("cost.integral keeps the nonsmooth term" in note for note in problem.notes)


@pytest.mark.parametrize("formula", ["abs(x)*u^2", "max(0, u)^2", "u*abs(u)", "sqrt(abs(u))"])
def test_other_nonsmooth_terms_are_left_alone(formula):
    problem = costing(formula)
    assert not extras(problem) and not problem.notes


def test_a_taken_name_is_not_reused():
    problem = costing("abs(u) + abs_u", definitions={"abs_u": "x^2"})
    assert extras(problem) == {"abs_u_2": 1}


def test_new_values_are_checked_for_their_signs():
    problem = costing("w*abs(u)")
    assert problem.with_values({"w": 0}).model is problem.model
    negative = problem.with_values({"w": -1})
    assert not extras(negative) and structure_of(negative) != structure_of(problem)
    assert structure_of(negative.with_values({"w": 2})) == structure_of(problem)
    assert not extras(Problem.from_mapping(negative.to_mapping(), like=[problem]))
    assert Problem.from_mapping(problem.to_mapping(), like=[problem]).model is problem.model
    fading = costing("(4 - t)*abs(u)")
    assert extras(fading) and not extras(fading.with_values(duration=5))


def test_the_extra_control_is_guessed_on_its_nonsmooth_term():
    problem = costing("abs(u) + max(f[0], x)", guess={"u": "t - 2", "x": "1 - t"})
    guess = sample_guess(problem, np.array([0, 1]), 3)
    assert guess["abs_u"].tolist() == [[2], [1]]
    assert guess["max_term"].tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("abs(u) <= 1", 2),
        ("1 >= abs(f)/c", 6),
        ("fuel <= 1 + x", 2),
        ("max(u, x, x_dot) <= c", 3),
        ("min(f) >= -1", 3),
        ("sum(abs(f)) <= w", 8),
        ("norm(f) <= c", 1),
        ("norm(f - [x, 1, t]) >= c + t", 1),
        ("w*norm([x, c]) - 1 <= 2", 1),
        ("max(norm(f), hypot(x, u)) <= w", 2),
        ("norm(u) >= 0.5", 1),
    ],
)
def test_smooth_rows_allow_the_same_points(text, rows):
    problem = limited(text)
    model, path = problem.model, problem.model.path
    assert path.size == rows and nonsmooth_terms_in(model, path.function) == 0
    assert all(label.startswith(text) for label in path.labels)
    stated = function_of(problem, f"min(where({text}, 1, 0))")
    verdicts = [(path.function(*p).full().max() <= 0, bool(stated(*p))) for p in points(problem)]
    assert set(verdicts) == {(True, True), (False, False)}


@pytest.mark.parametrize(
    "text",
    [
        "norm(f) <= x",
        "norm(f) >= c - w",
        "norm(f) + x^2 <= 1",
        "sqrt(x) <= 1",
        "max(u, x) >= 0",
        "abs(u) == 1",
        "x*abs(u) <= 1",
        "sum(abs(x + u*[1, 2, 3, 4, 5, 6, 7])) <= 1",
    ],
)
def test_other_comparisons_are_left_alone(text):
    problem = limited(text)
    stated = problem.model.formulas["constraints", "path", 0]
    for point in points(problem, 5):
        np.testing.assert_array_equal(problem.model.path.function(*point), stated(*point))


@pytest.mark.parametrize("comparison", ["abs(u) <= c", lambda s: ca.fabs(s.u) <= s.c])
def test_a_limit_on_a_size_is_two_plain_bounds(comparison):
    model = limited(comparison).model
    assert [(b.kind, b.item) for b in bounds_in(model, model.path)] == [("u", 0)] * 2


def test_a_radius_that_turns_negative_is_not_squared():
    problem = limited("norm(f) <= c").with_values({"c": -5})
    assert all(problem.model.path.function(*point) > 0 for point in points(problem, 5))


def test_ends_and_waypoints_are_smoothed_too():
    model = Problem(**BASE, constraints={"final": "abs(x) <= 1", "at": {0.5: "abs(x) <= 2"}}).model
    assert model.final_constraints.size == model.waypoints[0][1].size == 2
