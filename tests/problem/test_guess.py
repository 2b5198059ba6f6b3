"""Guesses, sampled on a mesh."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp

from dmoc_casadi.problem import sample_guess

FRACTIONS = np.linspace(0, 1, 41)


def sample(build, name, guess):
    return sample_guess(build(guess={name: guess}), FRACTIONS, 3.0)[name]


def test_an_expression_sees_time_and_the_current_parameters(cart_pole):
    problem = cart_pole(guess={"u": "m*t*t_f"}).with_values(parameters={"m": 2})
    assert_allclose(sample_guess(problem, FRACTIONS, 3.0)["u"], 18 * FRACTIONS[:, None])


@pytest.mark.parametrize("guess", [["0", "reach", "1"], np.array([0, 1.6, 1]), "[0, 1.6, 1]"])
def test_a_list_is_spread_evenly(cart_pole, guess):
    expected = np.interp(FRACTIONS, [0, 0.5, 1], [0, 1.6, 1])
    assert_allclose(sample(cart_pole, "x", guess)[:, 0], expected)


def test_a_circle_goes_the_short_way(cart_pole):
    angles = np.degrees(sample(cart_pole, "theta", ["170 deg", "-170 deg"]))
    assert_allclose(angles[:, 0], 170 + 20 * FRACTIONS)


def test_shape_tells_a_vector_from_a_list(bodies):
    assert_allclose(sample(bodies, "p", ["t", "2"]), np.c_[3 * FRACTIONS, np.full(41, 2)])
    for line in ([[0, 0], [1, 2]], [0, "[1, 2]"], "[[0, 0], [1, 2]]"):
        assert_allclose(sample(bodies, "p", line), np.outer(FRACTIONS, [1, 2]))
    assert_allclose(sample(bodies, "R", np.eye(3)), np.tile([1, 0, 0, 0], (41, 1)))


def test_rotations_follow_geodesics(bodies):
    knots = Rotation.random(3, np.random.default_rng(1))
    quaternions = sample(bodies, "R", knots.as_matrix())
    expected = Slerp([0, 0.5, 1], knots)(FRACTIONS)
    errors = Rotation.from_quat(np.roll(quaternions, -1, axis=1)) * expected.inv()
    assert errors.magnitude().max() < 1e-12


def test_several_turns_are_stored_without_jumps(bodies):
    quaternions = sample(bodies, "G", "pose(rotz(5*t), [t, 0, 0])")
    assert_allclose(quaternions[:, 0], np.cos(7.5 * FRACTIONS), atol=1e-12)
    assert_allclose(quaternions[:, 4], 3 * FRACTIONS)
    assert_allclose(sample(bodies, "car", "pose(5*t, [0, 0])")[:, 0], 15 * FRACTIONS)
