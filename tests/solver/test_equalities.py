"""Equalities on the state hold all along the motion."""

import numpy as np
import pytest

import dmoc_casadi as dmoc

ROD = {
    "controls": ["u", "pull"],
    "lagrangian": "sumsq(p_dot)/2 - 9.81*p[1]",
    "forces": {"p": "u*[-p[1], p[0]] + pull*p"},
    "time": {"duration": 2},
    "initial": {"p": [0, -1], "at_rest": True},
    "cost": {"integral": "u^2/2"},
}
WAVE = {"initial": {"x": 0, "x_dot": 3}, "final": {"x": "sin(3)", "x_dot": "3*cos(3)"}}
WAVE_COST = 81 / 2 * (1 / 2 - np.sin(6) / 12)
POSITION, SPEED, FORCE = "x == sin(3*t)", "x_dot == 3*cos(3*t)", "u == -9*sin(3*t)"


@pytest.fixture(scope="module")
def pendulum(slider):
    """The cost of the same rod, in its angle."""
    keys = {"lagrangian": "x_dot^2/2 + 9.81*cos(x)", "final": {"x": "pi/2", "at_rest": True}}
    return dmoc.solve(slider(**keys, time={"duration": 2}, method={"tolerance": 1e-11})).cost


@pytest.mark.parametrize(
    "limits",
    [
        ["sumsq(p) == 1"],
        ["dot(p, p_dot) == 0"],
        ["norm(p) == 1", "dot(p, p_dot) == 0", "sumsq(p) == 1"],
    ],
    ids=str,
)
def test_a_rod_is_a_pendulum(assert_optimum, puck, pendulum, limits):
    solution = assert_optimum(puck(limits, **ROD), pendulum)
    lengths = np.linalg.norm(solution.at(np.linspace(0, 2, 201))["p"], axis=1)
    np.testing.assert_allclose(lengths, 1, atol=1e-5)


@pytest.mark.parametrize(("scheme", "order", "steps"), [("gauss4", 4, 40), ("gauss6", 6, 24)])
def test_the_order_is_the_schemes(puck, pendulum, scheme, order, steps):
    def error(count):
        keys = ROD | {"time": {"duration": 2, "steps": count}, "method": {"scheme": scheme}}
        return abs(dmoc.solve(puck("sumsq(p) == 1", **keys)).cost - pendulum)

    assert np.log2(error(steps) / error(2 * steps)) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize(
    "limits",
    [
        [POSITION],
        [SPEED],
        [FORCE],
        [SPEED, POSITION],
        [FORCE, SPEED, POSITION, "2*x == 2*sin(3*t)"],
    ],
    ids=str,
)
def test_a_motion_that_is_prescribed_more_than_once(assert_optimum, slider, limits):
    assert_optimum(slider(limits, **WAVE), WAVE_COST)


def test_repeats_hold_on_a_coarse_mesh_too(slider):
    mesh = {"time": {"duration": 1, "steps": 4}, "method": {"scheme": "gauss6"}}
    solution = dmoc.solve(slider([FORCE, SPEED, POSITION], **WAVE, **mesh))
    assert solution.cost == pytest.approx(WAVE_COST, rel=1e-5)
    assert not solution.sensitivities["unique"]


def test_a_repeat_that_contradicts_is_not_verified(slider):
    limits = [POSITION, "u == -9.00001*sin(3*t)"]
    assert dmoc.solve(slider(limits, **WAVE), check=False).status != "verified"


def test_a_waypoint_that_repeats_the_path(assert_optimum, slider):
    limits = {"path": POSITION, "at": {0.5: "x == sin(1.5)"}}
    assert_optimum(slider(**WAVE, constraints=limits), WAVE_COST)


@pytest.mark.parametrize(("spin", "cost"), [(0, 6), ("free", 1.5)])
def test_three_equations_that_keep_an_axis(assert_optimum, slider, spin, cost):
    problem = slider(
        "R @ [0, 0, 1] == [0, 0, 1]",
        coordinates={"R": {"group": "SO3", "velocity": "w"}},
        controls={"u": 3},
        lagrangian="sumsq(w)/2",
        forces={"R": "u"},
        initial={"R": "identity", "at_rest": True},
        final={"R": "rotz(1)", "w": [0, 0, spin]},
        cost={"integral": "sumsq(u)/2"},
    )
    assert_optimum(problem, cost)


def test_an_equality_four_derivatives_from_the_control(assert_optimum, slider):
    """For the second mass to follow ``sin(2 t)`` through a spring, the force is ``8 sin(2 t)``."""
    problem = slider(
        "y == sin(2*t)",
        coordinates={"x": "R", "y": "R"},
        lagrangian="(x_dot^2 + y_dot^2 - (x - y)^2)/2",
        initial="free",
        final="free",
    )
    assert_optimum(problem, 16 * (1 - np.sin(4) / 4))


def test_a_start_that_leaves_the_equality_is_refused(puck):
    problem = puck("norm(p) == 1", **ROD | {"initial": {"p": [0, -1], "p_dot": [0, 1]}})
    with pytest.raises(dmoc.InputError, match=r"initial state breaks 'd_dt\(norm\(p\) == 1\)'"):
        dmoc.solve(problem)


def test_a_changed_hidden_multiplier_fails(puck):
    solution = dmoc.solve(puck("sumsq(p) == 1", **ROD))
    for name in ("multiplier.hidden_nodes", "multiplier.hidden_points2"):
        solution.arrays[name][3] += 1e-3
        assert not dmoc.verify(solution).passed
        solution.arrays[name][3] -= 1e-3
