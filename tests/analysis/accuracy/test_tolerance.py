"""Without a mesh, the true error is inside the tolerance, or the result says that it is not."""

import numpy as np
import pytest

import dmoc_casadi as dmoc

CONTINUOUS = {"cost.sum": None, "cost.integral": "u^2/2", "time.steps": None, "method.scheme": None}


def assert_inside(solution, cost, tolerance):
    assert solution.cost == pytest.approx(cost, rel=tolerance, abs=0)
    assert solution.details["tolerance_met"]
    assert solution.error_estimate["cost"] < tolerance
    assert not any("tolerance" in note for note in solution.notes)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
def test_textbook_problems(textbook, answers, name, tolerance):
    solution = textbook(name, {"method.tolerance": tolerance})
    assert_inside(solution, answers[name]().cost, tolerance)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        pytest.param("disk_head", "angle", 0.2612, id="saturation ends before a step's points"),
        pytest.param("disk_head", "angle", 0.3324, id="saturation begins after a step's points"),
        pytest.param("disk_head", "angle", 0.3465, id="nearly bang-bang"),
        pytest.param("shuttle", "gap", 6.4566, id="a junction at a Gauss point"),
        pytest.param("shuttle", "gap", 31.379, id="an arc inside two steps"),
    ],
)
def test_wherever_a_junction_falls_in_the_first_mesh(textbook, answers, name, key, value):
    solution = textbook(name, {f"parameters.{key}": value, "method.tolerance": 1e-8})
    assert_inside(solution, answers[name](**{key: value}).cost, 1e-8)


@pytest.mark.parametrize(
    ("name", "key", "low", "high"),
    [
        ("lift", "height", 8, 90),
        ("ferry", "width", 100, 3000),
        ("dragster", "power", 6e4, 4e5),
        ("shuttle", "gap", 5, 33),
        ("tram", "limit", 36.5, 53),
        ("chase", "lead", 0.5, 9),
    ],
)
def test_with_other_values(textbook, answers, name, key, low, high):
    value = np.random.default_rng(0).uniform(low, high)
    solution = textbook(name, {f"parameters.{key}": value})
    assert_inside(solution, answers[name](**{key: value}).cost, 1e-6)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    ("case", "cost"), [("ball_beam_2", 10.062672953233), ("cart_pole_1", 9.73601181363)]
)
def test_the_papers_cases(solved, case, cost, tolerance):
    assert_inside(solved(case, CONTINUOUS | {"method.tolerance": tolerance}), cost, tolerance)


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "midpoint", "gauss4"])
@pytest.mark.parametrize("name", ["ferry", "tram"])
def test_a_named_scheme_is_kept(textbook, answers, name, scheme):
    solution = textbook(name, {"method.scheme": scheme, "method.tolerance": 1e-3})
    assert {mesh["scheme"] for mesh in solution.details["meshes"]} == {scheme}
    assert_inside(solution, answers[name]().cost, 1e-3)


def test_the_meshes_tried_are_listed_and_their_work_is_counted(textbook):
    solution = textbook("lift")
    first, *_, last = meshes = solution.details["meshes"]
    assert (last["steps"], last["scheme"]) == (solution.steps, solution.scheme)
    assert last["cost_error"] < 1e-6 < first["cost_error"]
    assert solution.iterations >= sum(mesh["iterations"] for mesh in meshes)


def test_a_tolerance_that_takes_too_many_steps_is_said_to_be_missed(point_mass):
    method = {"scheme": "rectangle", "tolerance": 1e-9}
    solution = dmoc.solve(point_mass(time={"duration": 1}, method=method))
    assert solution.details["tolerance_met"] is False
    (note,) = solution.notes
    assert note.startswith("The tolerance 1e-09 was not reached")
    assert "more than 20,000 steps of rectangle" in note
    assert solution.error_estimate["cost"] == pytest.approx(abs(solution.cost / 6 - 1), rel=0.5)


def test_a_tolerance_below_the_rounding_is_said_to_be_missed(textbook, answers):
    solution = textbook("ferry", {"method.tolerance": 1e-13})
    assert solution.details["tolerance_met"] is False
    assert solution.notes[0].startswith("The tolerance 1e-13 was not reached")
    assert solution.cost == pytest.approx(answers["ferry"]().cost, rel=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"cost": None},
        {"initial": {"x": 0, "x_dot": 1}, "final": {"x": 1, "x_dot": 1}},
        {"final": "free", "cost": {"final": "(x - 1)^2"}},
    ],
    ids=["no cost", "coasting", "within reach"],
)
def test_an_optimum_of_zero_needs_no_finer_mesh(point_mass, changes):
    limits = {"path": ["-5 <= u <= 5"]}
    solution = dmoc.solve(point_mass(time={"duration": 1}, constraints=limits, **changes))
    assert solution.cost == pytest.approx(0, abs=1e-12)
    assert solution.details["tolerance_met"]
    assert len(solution.details["meshes"]) == 1


def test_a_cost_that_is_singular_at_an_end(point_mass):
    """The force is ``(1 - t) (a + b t)``."""
    problem = point_mass(time={"duration": 1}, cost={"integral": "u^2/(1 - t)"})
    assert_inside(dmoc.solve(problem), 36, 1e-6)


def test_a_limit_that_the_first_mesh_is_too_coarse_to_keep(textbook, answers):
    """The tram must reach its limit within 2 % of the duration."""
    solution = textbook("tram", {"parameters.limit": 36.5})
    assert_inside(solution, answers["tram"](limit=36.5).cost, 1e-6)
