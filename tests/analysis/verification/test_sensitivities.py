"""The derivatives of the optimal cost, against closed forms and against solving again."""

import json

import numpy as np
import pytest

import dmoc_casadi as dmoc

STEP = 1e-4
TIGHT = {"tol": 1e-12}


def assert_parameters_match_differences(problem):
    solver = dmoc.Solver(problem)
    solution = solver.solve()
    for name, slopes in solution.sensitivities["parameters"].items():
        value = problem.values.parameter(name)
        direction = np.cos(np.arange(value.size)).reshape(value.shape)
        more, less = (
            solver.solve(parameters={name: (value + h * direction).tolist()}, guess=solution).cost
            for h in (STEP, -STEP)
        )
        expected = pytest.approx((more - less) / (2 * STEP), rel=1e-5, abs=1e-7 * solution.cost)
        assert np.sum(slopes * direction) == expected, name
    return solution


def test_a_point_mass_has_the_derivatives_of_its_closed_form(point_mass):
    found = dmoc.solve(point_mass(parameters={"m": 2})).sensitivities  # 6 m^2 d^2/T^3
    assert found["parameters"] == pytest.approx({"m": 24})
    assert found["initial"] == pytest.approx({"x": -48, "x_dot": -24})
    assert found["final"] == pytest.approx({"x": 48, "x_dot": -24})
    assert found["duration"] == pytest.approx(-72)
    assert found["unique"]


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "gauss4"])
def test_parameters_count_every_formula_that_they_feed(point_mass, scheme):
    problem = point_mass(
        parameters={"a": 1.1, "m": "a^2", "v": 0.2, "top": 1.25, "push": 6, "k": 0.3},
        definitions={"far": "a - 0.1"},
        lagrangian="m*(1 + k*x^2)*x_dot^2/2",
        time={"step": "a/12", "steps": 12},
        initial={"x": "k/10", "x_dot": "v"},
        final={"x": "far", "mu_x": "v/2"},
        constraints={"path": ["x_dot <= top - 0.17", "u <= push"]},
        method={"scheme": scheme, "ipopt": TIGHT},
    )
    assert assert_parameters_match_differences(problem).sensitivities["parameters"]["top"] < -0.1


@pytest.mark.parametrize("longest", [5, 1.5])
def test_a_free_duration_counts_its_limit_only_where_it_binds(point_mass, longest):
    problem = point_mass(
        parameters={"m": 1, "price": 1, "longest": longest},
        time={"duration": {"min": 0.5, "max": "longest"}, "steps": 4},
        cost={"integral": "u^2/2", "final": "price*t_f"},
    )
    slope = assert_parameters_match_differences(problem).sensitivities["parameters"]["longest"]
    assert slope == pytest.approx(min(0, 1 - 18 / longest**4), abs=1e-6)


@pytest.mark.parametrize("scheme", ["rectangle", "gauss4"])
def test_a_slew_matches_by_its_inertia_and_its_target(gallery, scheme):
    cost = {"sum" if scheme == "rectangle" else "integral": "sumsq(u)/2"}
    problem = gallery("slew", {"time.steps": 8, "method.scheme": scheme, "cost": cost})
    solution = assert_parameters_match_differences(problem)
    more, less = (
        dmoc.solve(problem.with_values(final={"R": f"from_rotvec(w) @ roty({h})"})).cost
        for h in (STEP, -STEP)
    )
    expected = pytest.approx((more - less) / (2 * STEP), rel=1e-5)
    assert solution.sensitivities["final"]["R"][1] == expected


@pytest.mark.parametrize(
    ("group", "size", "target"),
    [
        ("SE2", 3, "pose(a, [b, 1])"),
        ("SE2", 3, {"rotation": "a", "position": ["b", "free"]}),
        ("SE3", 6, {"rotation": "rotx(a) @ rotz(b)", "position": ["b", 1, "a"]}),
    ],
)
def test_poses_match(point_mass, group, size, target):
    problem = point_mass(
        parameters={"a": 0.7, "b": 0.4},
        coordinates={"x": {"group": group, "velocity": "V"}},
        controls={"u": size},
        lagrangian="(sumsq(V) + V[1]^2)/2",
        initial={"x": "identity", "at_rest": True},
        final={"x": target, "at_rest": True},
        cost={"integral": "sumsq(u)/2"},
        method={"scheme": "gauss4"},
    )
    assert_parameters_match_differences(problem)


def test_ends_that_repeat_a_conserved_momentum_are_not_unique(point_mass, tmp_path):
    problem = point_mass(
        coordinates={"x": "R", "y": "R"},
        lagrangian="m*(x_dot^2 + y_dot^2)/2",
        forces={"x": "u", "y": "-u"},
        initial={"x": 0, "y": 0, "at_rest": True},
        final={"x": 1, "y": "free", "at_rest": True},
    )
    folder = dmoc.solve(problem).save(tmp_path / "out")
    saved = json.loads((folder / "result.json").read_text(encoding="utf-8"))["sensitivities"]
    assert not saved["unique"]
    assert "y" not in saved["final"]
    assert dmoc.load_solution(folder).sensitivities["parameters"]["m"] == pytest.approx(12)


def test_a_parameter_that_is_a_size_has_no_derivative(point_mass):
    problem = point_mass(parameters={"n": 2, "k": 1, "E": "eye(n)", "m": "k*trace(E)"})
    found = dmoc.solve(problem).sensitivities["parameters"]
    assert np.isnan(found["n"])
    assert found["k"] == pytest.approx(48)
