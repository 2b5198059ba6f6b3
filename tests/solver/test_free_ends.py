"""Ends that are partly or wholly left to the solver, and final costs."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc


@pytest.mark.parametrize(
    ("ends", "cost"),
    [
        ({"final": {"x": 1, "x_dot": "free"}}, 1.5),
        ({"final": {"x": 1, "mu_x": "free"}}, 1.5),
        ({"final": {"x": "free", "x_dot": 2}}, 2),
        ({"initial": {"x": 0, "x_dot": "free"}}, 1.5),
        ({"initial": {"x": "free", "mu_x": 2}}, 2),
    ],
    ids=str,
)
def test_one_free_item(mass, error, ends, cost):
    assert dmoc.solve(mass(**ends)).cost == pytest.approx(cost, rel=error)


def test_a_final_cost_on_a_free_end(mass, error):
    """Reaching ``x`` costs ``3 x^2/2``, so the two terms meet half way."""
    solution = dmoc.solve(mass(final="free", cost={"integral": "u^2/2", "final": "1.5*(x - 1)^2"}))
    assert (solution.cost, solution["x"][-1]) == pytest.approx((0.75, 0.5), rel=error)


def test_a_free_velocity_whose_inertia_varies(mass, error):
    """In ``y = x^2/2`` this is a unit mass, and the final cost is ``-y_dot``."""
    problem = mass(
        lagrangian="(x*x_dot)^2/2",
        forces={"x": "x*u"},
        initial={"x": 1, "x_dot": 0},
        final="free",
        cost={"integral": "u^2/2", "final": "-x*x_dot"},
    )
    solution = dmoc.solve(problem)
    assert (solution.cost, solution["x"][-1]) == pytest.approx((-0.5, math.sqrt(2)), rel=error)


@pytest.fixture(params=[("trapezoid", 60, 3e-3), ("gauss6", 8, 1e-7)], ids=lambda mesh: mesh[0])
def least_effort(request):
    """Checks the cost of a round body of unit inertia, in which each axis is a point mass."""
    scheme, steps, error = request.param

    def solve(group, optimum, **keys):
        problem = {
            "coordinates": {"G": {"group": group, "velocity": "V"}},
            "controls": {"u": 6 if group == "SE3" else 3},
            "lagrangian": "sumsq(V)/2",
            "forces": {"G": "u"},
            "time": {"duration": 1, "steps": steps},
            "initial": {"G": "identity", "at_rest": True},
            "final": {"G": "free", "at_rest": True},
            "cost": {"integral": "sumsq(u)/2"},
            "method": {"scheme": scheme},
        }
        solution = dmoc.solve(dmoc.Problem(**problem | keys))
        assert solution.cost == pytest.approx(optimum, rel=error)
        return solution

    return solve


@pytest.mark.parametrize(
    "pointing",
    [
        "G @ [1, 0, 0] == [cos(1), 0.6*sin(1), 0.8*sin(1)]",  # three rows for two angles
        "dot(G @ [1, 0, 0], [cos(1.5), 0.6*sin(1.5), 0.8*sin(1.5)]) >= cos(0.5)",
        "G == from_rotvec([0, -0.8, 0.6])",  # nine rows for three
    ],
)
def test_pointing_an_axis_takes_the_shortest_turn(least_effort, pointing):
    solution = least_effort("SO3", 6, constraints={"final": [pointing]})
    assert_allclose(Rotation.from_matrix(solution["G"][-1]).as_rotvec(), [0, -0.8, 0.6], atol=1e-6)


def test_a_free_initial_attitude(least_effort):
    least_effort(
        "SO3",
        6,
        initial={"G": "free", "at_rest": True},
        final={"G": "identity", "at_rest": True},
        constraints={"initial": ["G @ [0, 0, 1] == [sin(1), 0, cos(1)]"]},
    )


def test_a_free_item_of_a_body_velocity(least_effort):
    least_effort("SO3", 1.5 * 0.8**2, final={"G": "roty(0.8)", "V": [0, "free", 0]})


def test_a_final_cost_on_an_attitude(least_effort):
    """The slope ``12 a`` of the effort balances that of the reward at ``a = pi/6``."""
    cost = {"integral": "sumsq(u)/2", "final": "-4*pi/sqrt(3)*(G[1, 0] - G[0, 1])/2"}
    least_effort("SO3", math.pi**2 / 6 - 2 * math.pi / math.sqrt(3), cost=cost)


@pytest.mark.parametrize(
    ("group", "target", "squares", "position"),
    [
        ("SE2", "pose(free, [1, 2])", 5, [1, 2]),
        ("SE2", "pose(0.7, [1, free])", 1.49, [1, 0]),
        ("SE2", "pose(0.7, free)", 0.49, [0, 0]),
        ("SE3", "pose(free, [1, free, 2])", 5, [1, 0, 2]),
        ("SE3", "pose(from_rotvec([0.6, 0, 0.8]), [free, 2, free])", 5, [0, 2, 0]),
    ],
)
def test_what_a_pose_leaves_free_does_not_move(least_effort, group, target, squares, position):
    solution = least_effort(group, 6 * squares, final={"G": target, "at_rest": True})
    assert_allclose(solution["G"][-1, :-1, -1], position, atol=2e-3)


def test_a_free_angle_meets_a_constraint_on_the_circle(point_mass):
    problem = point_mass(
        coordinates={"x": "S1"},
        final={"x": "free", "x_dot": 0},
        constraints={"final": ["[cos(x), sin(x)] == [cos(2), sin(2)]"]},
    )
    assert dmoc.solve(problem).cost == pytest.approx(24, rel=1e-8)


def test_a_wholly_free_start(point_mass):
    """A spring reaches its target by swinging, at no cost."""
    solution = dmoc.solve(point_mass(lagrangian="(x_dot^2 - x^2)/2", initial="free"))
    assert_allclose(solution["x"], np.cos(1 - solution.times), atol=1e-7)
