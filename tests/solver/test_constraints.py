"""Bounds, path constraints and waypoints, against optima worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmoc_casadi as dmoc

BOUNCE = {"initial": {"x": 0, "x_dot": 1}, "final": {"x": 0, "x_dot": -1}}
PLANE = {"coordinates": {"x": "R2"}, "controls": {"u": 2}, "lagrangian": "sumsq(x_dot)/2"}


@pytest.mark.parametrize("limit", ["x <= 1/9", "exp(9*x) <= exp(1)"])
def test_a_limit_on_a_coordinate(mass, error, limit):
    solution = dmoc.solve(mass(**BOUNCE, constraints={"path": [limit]}))
    assert solution.cost == pytest.approx(4, rel=error)
    away = np.maximum(np.abs(6 * solution.times - 3) - 1, 0) / 2
    assert_allclose(solution["x"], (1 - away**3) / 9, atol=max(error / 10, 1e-6))


@pytest.mark.parametrize("limit", ["x_dot <= 1.2", "x_dot^2 <= 1.44", "mu_x <= 1.2"])
def test_a_limit_on_a_velocity(mass, error, limit):
    """The force falls from 9.6 to zero in the first quarter, and mirrors that in the last."""
    solution = dmoc.solve(mass(constraints={"path": [limit]}))
    assert solution.cost == pytest.approx(9.6**2 / 12, rel=2 * error)
    assert solution["x_dot"].max() == pytest.approx(1.2, rel=1e-6)


@pytest.mark.parametrize("limit", ["-48/11 <= u <= 48/11", "(11*u)^2 <= 48^2"])
def test_a_limit_on_a_control(mass, error, limit):
    """The force crosses from one limit to the other in the middle half."""
    solution = dmoc.solve(mass(constraints={"path": [limit]}))
    assert solution.cost == pytest.approx((48 / 11) ** 2 / 3, rel=error)
    ramp = np.clip(2 - 4 * solution.control_times, -1, 1)
    assert_allclose(solution["u"], 48 / 11 * ramp, atol=10 * error)


def test_a_bound_that_moves(mass, error):
    limits = {"path": ["u <= 1 + t^2"]}
    solution = dmoc.solve(mass(final="free", constraints=limits, cost={"final": "-x - x_dot"}))
    assert solution.cost == pytest.approx(-(1 / 2 + 1 / 12) - (1 + 1 / 3), rel=error)


def test_a_limit_on_a_control_and_a_velocity_together(mass, error):
    limits = {"path": ["u*x_dot <= 1.5"]}
    ends = {"initial": {"x": 0, "x_dot": 1}, "final": "free"}
    solution = dmoc.solve(mass(**ends, constraints=limits, cost={"final": "-x_dot"}))
    assert_allclose(solution["x_dot"], np.sqrt(1 + 3 * solution.times), rtol=error)


def test_an_equality_on_the_controls(mass, error):
    """A thrust of fixed length goes furthest along the direction that is asked for."""
    limits = {"path": ["sumsq(u) == 4"]}
    cost = {"final": "-dot([3, 4], x + x_dot)"}
    solution = dmoc.solve(mass(**PLANE, final="free", constraints=limits, cost=cost))
    assert solution.cost == pytest.approx(-15, rel=error)
    assert np.abs(solution["u"] - [1.2, 1.6]).max() < 1e-7


def test_an_equality_on_the_state(mass, error):
    """Held to the unit circle, a mass needs the centripetal force as well."""
    problem = mass(
        **PLANE,
        initial={"x": [1, 0], "x_dot": [0, 1]},
        final="free",
        constraints={"path": ["sumsq(x) == 1"]},
        cost={"integral": "sumsq(u + x)"},
    )
    solution = dmoc.solve(problem)
    t = solution.times
    assert_allclose(solution["x"], np.column_stack([np.cos(t), np.sin(t)]), atol=max(error, 1e-7))


@pytest.mark.parametrize(("relation", "binds"), [("==", True), (">=", True), ("<=", False)])
def test_a_waypoint_on_a_node(mass, error, relation, binds):
    """As in a clamped beam, a point load ``P`` at ``a`` deflects by ``P a^3 (1 - a)^3/3``."""
    solution = dmoc.solve(mass(constraints={"at": {0.25: [f"x {relation} 0.25"]}}))
    deflection = binds * (0.25 - (3 / 16 - 2 / 64))
    load = 3 * deflection / (0.25 * 0.75) ** 3
    assert solution.cost == pytest.approx(6 + load * deflection / 2, rel=2 * error)
    assert abs(solution["waypoint0"].item()) == pytest.approx(load, rel=4 * error, abs=1e-6)


def test_a_waypoint_between_nodes(mass, error):
    a = 0.3141
    solution = dmoc.solve(mass(constraints={"at": {a: ["x == 0.4"]}}))
    deflection = 0.4 - (3 * a**2 - 2 * a**3)
    # The corner in the force falls inside a step, which costs a Gauss scheme its order.
    error = max(error, 1e-4)
    assert solution.cost == pytest.approx(6 + 1.5 * deflection**2 / (a - a * a) ** 3, rel=2 * error)
    assert solution.at(a)["x"] == pytest.approx(0.4, abs=error)


def test_a_chosen_mesh_has_a_node_at_each_waypoint(point_mass):
    stops = {0.3141: ["x == 2", "x_dot == 0"], 0.8: ["x == -1", "x_dot == 0"]}
    solution = dmoc.solve(point_mass(time={"duration": 1}, constraints={"at": stops}))
    assert set(stops) <= set(solution.times)
    legs = 6 * np.diff([0, 2, -1, 1]) ** 2 / np.diff([0, *stops, 1]) ** 3
    assert solution.cost == pytest.approx(legs.sum(), rel=1e-9)


@pytest.mark.parametrize("relation", ["==", "<="])
def test_constraints_at_both_ends(mass, error, relation):
    """Half the distance is given away, and the rest of the cost goes with its square."""
    limits = {"initial": [f"x^3 {relation} 0.2^3"], "final": [f"0.7 {relation} x"]}
    loose = {"x": "free", "x_dot": 0}
    solution = dmoc.solve(mass(initial=loose, final=loose, constraints=limits, guess={"x": 0.5}))
    assert solution["x"][[0, -1]] == pytest.approx([0.2, 0.7], abs=1e-8)
    assert solution.cost == pytest.approx(1.5, rel=error)
