"""Rotations against SciPy's ``Rotation``; half turns, and angles with whole turns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dmoc_casadi.groups import S1, SE2, SE3, SO3, Euclidean, Product

AXES = [*np.eye(3), *(np.array(a) / np.linalg.norm(a) for a in ([1, -1, 0], [1, 1, 1], [-2, 3, 6]))]


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-14)


def stored(rotation):
    return np.roll(rotation.as_quat(), 1)


def test_quaternions_are_hamiltons_with_the_scalar_first(run):
    quaternions = np.random.default_rng(0).normal(size=(30, 2, 4))
    for first, second in map(Rotation.from_quat, quaternions):
        close(run(SO3.matrix, stored(first)), first.as_matrix())
        close(run(SO3.log, stored(first)), first.as_rotvec())
        close(run(SO3.compose, stored(first), stored(second)), stored(first * second))
        close(abs(run(SO3.from_matrix, first.as_matrix()) @ stored(first)), 1)


@pytest.mark.parametrize("beyond", [-1e-3, -1e-8, -1e-13, 1e-13, 1e-8, 1e-3])
def test_log_near_a_half_turn_takes_the_short_way(run, beyond):
    short = np.pi + beyond - 2 * np.pi * (beyond > 0)
    for axis in AXES:
        rotation = Rotation.from_rotvec((np.pi + beyond) * axis)
        for g in (stored(rotation), -stored(rotation), run(SO3.from_matrix, rotation.as_matrix())):
            close(run(SO3.log, g), short * axis)
    close(run(S1.log, np.pi + beyond), short)


def test_log_at_a_half_turn(run):
    for axis in AXES:
        x = run(SO3.log, run(SO3.from_matrix, 2 * np.outer(axis, axis) - np.eye(3)))
        close(x * np.sign(x @ axis), np.pi * axis)
    assert run(S1.log, np.pi) == run(S1.log, -np.pi) == np.pi


def test_every_log_holds_at_and_beyond_a_half_turn(oracle, group, run):
    for angle in (np.pi, np.pi + 1e-9, 5.0, 2 * np.pi, 9.0):
        x = oracle.tangents()[-2] * np.where(oracle.angular, angle / 2.5, 1)
        for g in (run(group.exp, x), run(group.from_matrix, oracle.exp(x))):
            assert_allclose(oracle.exp(run(group.log, g)), oracle.exp(x), rtol=0, atol=1e-12)


def test_stored_angles_keep_their_turns(run):
    group = Product([SO3, S1, Euclidean(2), SE2, SE3])
    assert (group.windings, group.quaternions) == (((4, 3), (7, 6)), (0, 10))
    x = np.zeros(group.dim)
    x[[3, 6]] = 7, -20
    g = run(group.exp, x)
    close(g[[4, 7]], [7, -20])
    close(run(group.gap, group.identity(), g), x)
    close(run(group.difference, group.identity(), g)[[3, 6]], [7 - 2 * np.pi, 6 * np.pi - 20])
    close(run(group.displacement, group.identity(), g)[3], 7)


def test_a_poses_gap_is_a_body_rotation_and_a_world_offset(run):
    target, turn = Rotation.from_rotvec([0.4, -1, 2]), [0.1, 0.2, -0.3]
    g = [*stored(target * Rotation.from_rotvec(turn)), 2, 2, 2]
    close(run(SE3.gap, [*stored(target), 1, 2, 3], g), [*turn, 1, 0, -1])
