"""Minimum-fuel problems and limits on a norm, written as in a textbook."""

import math

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc

SLIDER = {
    "parameters": {"w": 1},
    "coordinates": {"x": "R"},
    "controls": ["u"],
    "lagrangian": "x_dot^2/2",
    "forces": {"x": "u"},
    "time": {"duration": 5},
    "initial": {"x": 0, "at_rest": True},
    "final": {"x": 3, "at_rest": True},
    "constraints": {"path": ["abs(u) <= 1"]},
    "cost": {"integral": "w*abs(u)"},
}
# Full thrust for b, a coast and full braking for b cover b (5 - b) = 3.
BURN = (5 - math.sqrt(13)) / 2
FREE = {"duration": {"min": 0.1, "max": 20}}
PUCK = {
    "coordinates": {"p": "R2"},
    "controls": {"u": 2},
    "lagrangian": "sumsq(p_dot)/2",
    "forces": {"p": "u"},
    "initial": {"p": 0, "at_rest": True},
    "final": {"p": [3, -4], "at_rest": True},
}


def slider(**keys):
    return dmoc.Problem(**SLIDER | keys)


@pytest.fixture(scope="module")
def least_fuel():
    return dmoc.solve(slider())


def test_least_fuel_is_bang_off_bang(least_fuel):
    assert least_fuel.cost == pytest.approx(2 * BURN, rel=1e-6)
    thrusts = [least_fuel.at(t)["u"] for t in (BURN / 2, 2.5, 5 - BURN / 2)]
    assert thrusts == pytest.approx([1, 0, -1], abs=1e-5)
    assert least_fuel["abs_u"] == pytest.approx(np.abs(least_fuel["u"]), abs=1e-5)


@pytest.mark.parametrize("w", [0, 0.5, 3])
def test_time_plus_fuel(w):
    # The duration is b + 3/b, so the cost (1 + 2w) b + 3/b is least at b^2 = 3/(1 + 2w).
    problem = slider(time=FREE, cost={"integral": lambda s: 1 + s.w * ca.fabs(s.u)})
    solution = dmoc.Solver(problem).solve(parameters={"w": w})
    assert solution.cost == pytest.approx(2 * math.sqrt(3 * (1 + 2 * w)), rel=1e-6)
    assert np.abs(solution["abs_u"]).max() < 1.001


def test_only_forward_thrust_is_charged():
    # Braking is free but as limited as before, so the burn is the same.
    solution = dmoc.solve(slider(cost={"integral": "max(u, 0)"}))
    assert solution.cost == pytest.approx(BURN, rel=1e-6)


def test_fuel_on_two_axes():
    keys = {"constraints": {"path": "max(abs(u)) <= 1"}, "cost": {"integral": "sum(abs(u))"}}
    solution = dmoc.solve(dmoc.Problem(**PUCK, **keys, time={"duration": 5}))
    assert solution.cost == pytest.approx(2 * BURN + 2, rel=1e-6)


def test_fuel_summed_over_the_steps():
    # Burns of one second, which are five steps each.
    problem = slider(time={"duration": 4, "steps": 20}, cost={"sum": "abs(u)"})
    assert dmoc.solve(problem).cost == pytest.approx(10, rel=1e-6)


def test_a_thrust_ball_from_a_guess_at_its_centre():
    keys = {"constraints": {"path": "norm(u) <= 2"}, "cost": {"final": "t_f"}, "guess": {"u": 0}}
    solution = dmoc.solve(dmoc.Problem(**PUCK, **keys, time=FREE))
    assert solution.cost == pytest.approx(2 * math.sqrt(5 / 2), rel=1e-6)
    assert solution.at(0.5)["u"] == pytest.approx([1.2, -1.6], abs=1e-4)


def test_a_saved_result_reloads_and_verifies(least_fuel, tmp_path):
    least_fuel.save(tmp_path / "fuel")
    again = dmoc.load_solution(tmp_path / "fuel")
    assert again.problem == least_fuel.problem and again.problem.to_mapping()["controls"] == {
        "u": 1
    }
    np.testing.assert_array_equal(again["abs_u"], least_fuel["abs_u"])
    assert dmoc.verify(again).passed
    assert dmoc.solve(again.problem, guess=again).cost == pytest.approx(2 * BURN, rel=1e-6)


def test_a_simulation_needs_only_the_stated_controls(least_fuel):
    pushed = dmoc.simulate(slider(), {"u": -0.4}, steps=5)
    assert pushed["x"][-1] == pytest.approx(-5)
    assert dmoc.simulate(slider(), least_fuel)["x"][-1] == pytest.approx(3)


def test_shooting_finds_the_same_fuel():
    methods = dmoc.compare(slider(time={"duration": 4, "steps": 20})).methods
    for name in ("dmoc", "indirect_multiple_shooting", "direct_multiple_shooting"):
        assert methods[name].converged, methods[name].note
        assert methods[name].cost == pytest.approx(2, rel=1e-2)
