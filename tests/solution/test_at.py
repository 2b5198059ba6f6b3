"""A solution at any time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmoc_casadi as dmoc

GAUSS = {"cost.sum": None, "cost.integral": "sumsq(u)/2", "method.scheme": "gauss4"}


@pytest.fixture(scope="module")
def cubic(point_mass):
    return dmoc.solve(point_mass(parameters={"m": 2}))


@pytest.fixture(scope="module")
def vehicle(solved):
    return solved("underwater_vehicle", GAUSS | {"time.steps": 4})


def test_an_exact_answer_is_exact_everywhere(cubic):
    t = np.linspace(0, 1, 150)
    found = cubic.at(t)
    assert list(found) == ["x", "x_dot", "mu_x", "u"]
    expected = [3 * t**2 - 2 * t**3, 6 * t - 6 * t**2, 12 * t - 12 * t**2, 12 - 24 * t]
    assert_allclose(list(found.values()), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("cart_pole_1", {}),
        ("slew", {"time.steps": 3}),
        ("underwater_vehicle", GAUSS | {"time.steps": 4}),
    ],
)
def test_it_gives_the_stored_values_at_their_times(solved, name, overrides):
    solution = solved(name, overrides)
    at_nodes, just_before = solution.at(solution.times), solution.at(solution.times[1:] - 1e-10)
    for key in at_nodes.keys() - {"u"}:
        assert_allclose(at_nodes[key], solution[key], atol=1e-10)
        assert_allclose(just_before[key], solution[key][1:], atol=1e-7)
    assert_allclose(solution.at(solution.control_times)["u"], solution["u"], atol=1e-10)


def test_poses_stay_on_their_group(vehicle):
    (name,) = vehicle.problem.coordinates
    poses = vehicle.at(np.linspace(0, vehicle.duration, 37))[name]
    rotations = poses[:, :3, :3]
    assert np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max() < 1e-14
    assert (poses[:, 3] == [0, 0, 0, 1]).all()


def test_the_shape_of_the_times_comes_first(cubic, vehicle):
    (name,) = vehicle.problem.coordinates
    assert isinstance(cubic.at(0.3)["x"], float)
    assert vehicle.at(1)[name].shape == (4, 4)
    grid = vehicle.at([[3, 1, 2], [1, 0, 5]])
    assert grid["u"].shape == (2, 3, 6)
    assert_allclose(grid[name][0, 1], vehicle.at(1)[name], atol=1e-10)


@pytest.mark.parametrize(
    ("scheme", "steps", "order"),
    [("trapezoid", 16, 2), ("midpoint", 16, 2), ("gauss4", 8, 3), ("gauss6", 4, 4)],
)
def test_the_rate_of_convergence_between_the_nodes(point_mass, scheme, steps, order):
    """A spring is pushed at resonance. With ``s`` Gauss points the control has degree ``s - 1``,
    so the velocity between the nodes has order ``s + 1``, and the position one more."""
    t = np.linspace(0, np.pi, 301)
    exact = [(np.sin(t) - t * np.cos(t)) / np.pi, t * np.sin(t) / np.pi]

    def error(count):
        time = {"duration": "pi", "steps": count}
        problem = point_mass(lagrangian="(x_dot^2 - x^2)/2", time=time, method={"scheme": scheme})
        found = dmoc.solve(problem).at(t)
        return np.abs(np.subtract([found["x"], found["x_dot"]], exact)).max()

    assert np.log2(error(steps) / error(2 * steps)) == pytest.approx(order, abs=0.35)


def test_controls_keep_their_bounds_beside_a_switch(point_mass):
    problem = point_mass(
        time={"duration": {"min": 0.1, "max": 9}, "steps": 4},
        constraints={"path": ["-1 <= u <= 2"]},
        cost={"final": "t_f"},
    )
    solution = dmoc.solve(problem)
    u = solution.at(np.linspace(0, solution.duration, 200))["u"]
    assert (u.min(), u.max()) == (-1, 2)


def test_an_angle_keeps_its_whole_turns(point_mass):
    ends = {"initial": {"x": "170 deg", "x_dot": 0}, "final": {"x": "-170 deg", "x_dot": 0}}
    solution = dmoc.solve(point_mass(coordinates={"x": "S1"}, **ends))
    t = np.linspace(0, 1, 12)
    assert_allclose(np.degrees(solution.at(t)["x"]), 170 + 20 * (3 * t**2 - 2 * t**3), atol=1e-7)


def test_a_loaded_solution_gives_the_same(vehicle, tmp_path):
    t = [0.1, 2.2, 4.9]
    loaded = dmoc.load_solution(vehicle.save(tmp_path / "result")).at(t)
    for name, values in vehicle.at(t).items():
        assert_allclose(loaded[name], values, atol=1e-13)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (-0.01, "-0.01 is outside"),
        ([0.5, 1.001], "1.001 is outside"),
        (np.nan, "nan is outside"),
        (np.inf, "inf is outside"),
        ([], "no time"),
        *((bad, "is not a time") for bad in ("end", None, 1j, np.array([0.5j]), [[0, 1], [0]])),
    ],
    ids=repr,
)
def test_a_bad_time_is_refused(cubic, times, words):
    with pytest.raises(dmoc.InputError, match=words) as caught:
        cubic.at(times)
    assert "from 0 to 1" in caught.value.fix


def test_a_stiff_system_is_followed_and_its_error_estimated(point_mass):
    """Under so much drag the best course is a steady speed."""
    solution = dmoc.solve(point_mass(forces={"x": "u - 1e6*x_dot"}))
    assert solution.at([0.37, 0.8])["x"] == pytest.approx([0.37, 0.8], abs=1e-4)
    assert solution.error_estimate["cost"] < 1e-3


def test_where_the_equations_cannot_be_integrated_the_schemes_curve_is_used(point_mass):
    """The factor is 1, but NaN at the very start, where the scheme has no point."""
    solution = dmoc.solve(point_mass(forces={"x": "u*exp(log(t) - log(t^2)/2)"}))
    assert solution.at(0.1)["x"] == pytest.approx(0.028)
