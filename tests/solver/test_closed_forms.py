"""Optima that can be worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmoc_casadi as dmoc


@pytest.mark.parametrize("scheme", [f"gauss{order}" for order in range(6, 17, 2)])
@pytest.mark.parametrize("mesh", [{"steps": 1}, {"nodes": [0, 0.1, 0.45, 1]}], ids=str)
def test_a_double_integrator_follows_a_cubic(point_mass, scheme, mesh):
    problem = point_mass(
        parameters={"m": 2}, time={"duration": 1, **mesh}, method={"scheme": scheme}
    )
    solution = dmoc.solve(problem)
    t = solution.times
    assert solution.cost == pytest.approx(24, rel=1e-10)
    assert_allclose(solution["x"], 3 * t**2 - 2 * t**3, atol=1e-10)
    assert_allclose(solution["x_dot"], 6 * t - 6 * t**2, atol=1e-10)
    assert_allclose(solution["mu_x"], 12 * t - 12 * t**2, atol=1e-10)
    assert_allclose(solution["u"], 12 - 24 * solution.control_times, atol=1e-9)
    # The costates of Pontryagin's principle, at the end of each step.
    assert_allclose(solution["lambda2"], 48, rtol=1e-9)
    assert_allclose(solution["lambda3"][:, 0], 12 - 24 * t[1:], atol=1e-9)


@pytest.mark.parametrize("steps", [2, 7])
def test_the_midpoint_rule_has_its_own_exact_optimum(point_mass, steps):
    problem = point_mass(time={"duration": 1, "steps": steps}, method={"scheme": "midpoint"})
    assert dmoc.solve(problem).cost == pytest.approx(6 / (1 - steps**-2), rel=1e-10)


@pytest.mark.parametrize("start", [{"x_dot": 3}, {"mu_x": 6}], ids=str)
def test_a_moving_start_is_given_by_its_velocity_or_its_momentum(point_mass, start):
    solution = dmoc.solve(point_mass(parameters={"m": 2}, initial={"x": 0, **start}))
    assert_allclose(solution["x"], 1 - (1 - solution.times) ** 3, atol=1e-10)
    assert solution.cost == pytest.approx(24, rel=1e-10)


def test_a_force_that_depends_on_state_velocity_and_time(point_mass):
    # Paying for the whole force leaves the cubic optimal, and the control cancels the rest.
    problem = point_mass(
        definitions={"push": "u - 3*x - 2*x_dot + sin(t)"},
        forces={"x": "push"},
        cost={"integral": "push^2/2"},
    )
    solution = dmoc.solve(problem)
    t = solution.control_times
    rest = 3 * (3 * t**2 - 2 * t**3) + 2 * (6 * t - 6 * t**2) - np.sin(t)
    assert_allclose(solution["u"], 6 - 12 * t + rest, atol=1e-9)


def planar_body(group, sway_mass):
    """A body with inertia 0.5 and surge mass 2, moved by a wrench in its own frame."""
    on_se2 = {
        "coordinates": {"g": {"group": "SE2", "velocity": "twist"}},
        "forces": {"g": "u"},
        "initial": {"g": "identity", "at_rest": True},
        "final": {"g": "pose(1.2, [3, -1])", "at_rest": True},
    }
    split = {
        "coordinates": {"p": "R2", "a": "S1"},
        "definitions": {
            "turn": "[[cos(a), -sin(a)], [sin(a), cos(a)]]",
            "v": "turn.T @ p_dot",
            "twist": "[a_dot, v[0], v[1]]",
        },
        "forces": {"a": "u[0]", "p": "turn @ u[1:3]"},
        "initial": {"p": 0, "a": 0, "at_rest": True},
        "final": {"p": [3, -1], "a": 1.2, "at_rest": True},
    }
    return dmoc.Problem(
        **(on_se2 if group == "SE2" else split),
        controls={"u": 3},
        lagrangian=f"dot(twist, diag([0.5, 2, {sway_mass}]) @ twist)/2",
        time={"duration": 2, "steps": 12},
        cost={"integral": "sumsq(u)/2"},
        method={"scheme": "gauss12"},
    )


@pytest.mark.parametrize("group", ["SE2", "R2 x S1"])
def test_a_round_planar_body_is_three_double_integrators(group):
    cost = 6 * (0.5**2 * 1.2**2 + 2**2 * (3**2 + 1**2)) / 2**3
    assert dmoc.solve(planar_body(group, sway_mass=2)).cost == pytest.approx(cost, rel=1e-10)


def test_se2_agrees_with_a_position_and_an_angle():
    whole, split = (dmoc.solve(planar_body(group, sway_mass=2.5)) for group in ("SE2", "R2 x S1"))
    assert whole.cost == pytest.approx(split.cost, rel=1e-9)
    assert_allclose(whole["g"][:, :2, 2], split["p"], atol=1e-8)
    assert_allclose(whole["g"][:, 1, 0], np.sin(split["a"]), atol=1e-8)


@pytest.mark.parametrize(
    ("group", "start", "target", "travel"),
    [
        ("S1", 0, 350, -10),
        ("S1", 170, -170, 20),
        ("S1", 730, 0, -10),
        ("S1", 0, 181, -179),
        ("S1", 0, 180, 180),
        ("S1", 0, -180, -180),
        ("S1", 30, 210, 180),
        ("S1", 210, 30, -180),
        ("S1", 0, 360, 0),
        ("R", 0, 350, 350),
    ],
)
def test_a_circle_goes_the_short_way_and_a_tie_as_written(point_mass, group, start, target, travel):
    problem = point_mass(
        coordinates={"x": group},
        initial={"x": f"{start} deg", "at_rest": True},
        final={"x": f"{target} deg", "at_rest": True},
    )
    solution = dmoc.solve(problem)
    t = solution.times
    assert_allclose(np.degrees(solution["x"]), start + travel * (3 * t**2 - 2 * t**3), atol=1e-8)
    assert solution.cost == pytest.approx(6 * math.radians(travel) ** 2, rel=1e-10)
    assert any("turn" in note for note in solution.notes) == (abs(target - start) >= 360)


@pytest.mark.parametrize("angle", [1e-6, 1.0, math.pi])
def test_a_turn_about_a_principal_axis_is_a_double_integrator(gallery, angle):
    overrides = {"cost.sum": None, "cost.integral": "sumsq(u)/2", "method.scheme": "gauss6"}
    problem = gallery("slew", overrides | {"time.steps": 4, "parameters.w": [angle, 0, 0]})
    assert dmoc.solve(problem).cost == pytest.approx(6 * (3 * angle) ** 2 / 4**3, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("ball_beam_1", {"initial.xi": 0}),
        ("cart_pole_1", {"initial.xi": 0, "initial.theta": 0}),
        ("slew", {"parameters.w": [0, 0, 0]}),
        ("slew", {"initial.R": "from_rotvec(w)"}),
    ],
)
def test_a_body_at_rest_at_its_target_costs_nothing(solved, name, overrides):
    solution = solved(name, overrides | {"time.steps": 50})
    assert solution.cost == pytest.approx(0, abs=1e-20)
    assert_allclose(solution["u"], 0, atol=1e-10)


def test_coasting_to_the_target_costs_nothing(point_mass):
    solution = dmoc.solve(point_mass(initial={"x": 0, "x_dot": 1}, final={"x": 1, "x_dot": 1}))
    assert solution.cost == pytest.approx(0, abs=1e-20)
    assert_allclose(solution["x"], solution.times, atol=1e-10)


def test_holding_a_weight_still_costs_its_weight(point_mass):
    problem = point_mass(lagrangian="m*x_dot^2/2 - 9.8*m*x", final={"x": 0, "at_rest": True})
    assert_allclose(dmoc.solve(problem)["u"], 9.8, rtol=1e-10)


@pytest.mark.parametrize("cost", [None, {"integral": 0}], ids=str)
def test_with_a_cost_of_zero_any_motion_between_the_ends_will_do(point_mass, cost):
    solution = dmoc.solve(point_mass(cost=cost))
    assert solution.cost == 0
    assert_allclose(solution["x"][[0, -1]], [0, 1], atol=1e-10)
    assert_allclose(solution["x_dot"][[0, -1]], 0, atol=1e-10)
