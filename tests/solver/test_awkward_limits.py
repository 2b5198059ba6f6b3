"""Limits that are huge, tiny or undefined somewhere, and norms that vanish."""

import numpy as np
import pytest

LOOSE = {"p": "free", "at_rest": True}
FREE = {"duration": {"min": 0.1, "max": 30}}


@pytest.mark.parametrize(
    "limit", ["-1e20 <= x <= 1e20", "x >= -.inf", "abs(x_dot) <= 1e12", "norm([x, u]) <= inf"]
)
def test_a_huge_bound_is_none(assert_optimum, slider, limit):
    assert_optimum(slider(["abs(u) <= 1", limit], time=FREE, cost={"final": "t_f"}), 2)


def test_a_far_bound_counts_once_it_is_reached(assert_optimum, slider):
    keys = {"initial": {"x": 0, "x_dot": 1}, "final": "free"}
    cost = {"integral": "u^2/2 - 1e7*u"}
    assert_optimum(slider("u <= 1e6", **keys, cost=cost), 0.5e12 - 1e13)


@pytest.mark.parametrize(
    "limit",
    ["x/x_dot >= -1", "log(x_dot) <= 3", "x_dot^1.5 <= 5", "sqrt(x) <= 5", "u/abs(u)*x <= 2"],
)
def test_an_idle_limit_that_is_undefined_somewhere(assert_optimum, slider, limit):
    assert_optimum(slider(limit), 6)


def test_a_limit_that_binds_and_has_no_second_derivative_at_the_ends(assert_optimum, slider):
    assert_optimum(slider("x_dot^1.5 <= 1.2^1.5"), 9.6**2 / 12)


@pytest.mark.parametrize(
    "keys",
    [
        {"cost": {"integral": "u^2/2", "final": "norm([x - 1, x_dot])"}},
        {"cost": {"integral": "u^2/2", "final": "x_dot^1.5"}},
        {"final": {"x": "free", "x_dot": 0}, "constraints": {"final": "x + x_dot^1.5 >= 1"}},
    ],
    ids=["norm", "power", "constraint"],
)
def test_a_derivative_by_what_the_end_fixes_need_not_exist(assert_optimum, slider, keys):
    assert_optimum(slider(**keys), 6)


@pytest.mark.parametrize("limit", ["norm(e) == 0", "norm(e) <= 0", "0 == 2*sumsq(e)"])
def test_a_norm_that_must_vanish(assert_optimum, puck, limit):
    problem = puck(final=LOOSE, definitions={"e": "p - [3, 4]"}, constraints={"final": limit})
    assert_optimum(problem, 150)


@pytest.mark.parametrize("radius", [1e-3, 1e-6, 1e-7])
def test_a_tiny_target_is_met_on_its_own_scale(assert_optimum, puck, radius):
    limit = {"final": f"norm(p - [3, 4]) <= {radius}"}
    solution = assert_optimum(puck(final=LOOSE, constraints=limit), 6 * (5 - radius) ** 2, 1e-11)
    assert np.linalg.norm(solution["p"][-1] - [3, 4]) == pytest.approx(radius, rel=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_least_fuel_burns_coasts_and_burns(assert_optimum, puck, unit):
    keys = {"time": {"duration": 10}, "final": {"p": [3 * unit, 4 * unit], "at_rest": True}}
    problem = puck(f"norm(u) <= {unit}", **keys, cost={"integral": "norm(u)"})
    solution = assert_optimum(problem, unit * (10 - np.sqrt(80)))
    assert solution.at(0.2)["u"] / unit == pytest.approx([0.6, 0.8], abs=1e-5)
    assert solution.at(5)["u"] / unit == pytest.approx([0, 0], abs=1e-5)


def test_time_plus_a_norm(assert_optimum, puck):
    keys = {"time": FREE, "final": {"p": [3, 4], "at_rest": True}}
    assert_optimum(puck("norm(u) <= 1", **keys, cost={"integral": "1 + norm(u)"}), 2 * np.sqrt(15))


@pytest.mark.parametrize(
    "stops",
    [
        {0.3: "x == 1", "0.1*3": "x_dot == 0"},
        {0.3: ["x == 1", "x_dot == 0"], "0.1*3": "x == 1"},
        {0.3: "x == 1", 0.30000001: "x_dot == 0", "1 - 1e-16": "x == 1"},
    ],
    ids=["a rounding apart", "the same twice", "nearly"],
)
def test_waypoints_that_all_but_coincide(assert_optimum, slider, stops):
    assert_optimum(slider(constraints={"at": stops}), 6 / 0.3**3)
