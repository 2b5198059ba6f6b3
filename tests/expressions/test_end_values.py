import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dmoc_casadi.expressions import evaluate, evaluate_value
from dmoc_casadi.support.errors import InputError


def read(world, formula, identity):
    value, free = evaluate_value(formula, world, ca.SX(identity))
    assert free.shape == value.shape
    return world.at(value), free


@pytest.mark.parametrize("identity", [np.zeros(1), np.zeros(3), np.eye(3), np.eye(4)])
@pytest.mark.parametrize("word", ["identity", "free"])
def test_whole_values(world, word, identity):
    value, free = read(world, word, identity)
    assert_array_equal(value, identity, strict=True)
    assert (free == (word == "free")).all()


@pytest.mark.parametrize("formula", ["[1, free, x]", [1, "free", "x"], lambda s: [1, "free", s.x]])
def test_a_free_item(world, formula):
    value, free = read(world, formula, np.zeros(3))
    assert_array_equal(value, [1, 0, 0.7])
    assert free.ravel().tolist() == [False, True, False]


def test_a_free_rotation_and_position_item(world):
    value, free = read(world, "pose(free, [1, free, 3])", np.eye(4))
    assert_array_equal(value, [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 3], [0, 0, 0, 1]])
    assert_array_equal(free, [[1, 1, 1, 0], [1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize(("formula", "size"), [("pose(rotz(1), free)", 3), ("pose(1, free)", 2)])
def test_a_free_position(world, formula, size):
    value, free = read(world, formula, np.eye(size + 1))
    assert_allclose(value[0], [np.cos(1), -np.sin(1), *[0] * (size - 1)])
    assert np.argwhere(free).tolist() == [[row, size] for row in range(size)]


@pytest.mark.parametrize("size", [3, 4])
def test_a_pose_of_words_takes_the_groups_size(world, size):
    value, free = read(world, "pose(free, identity)", np.eye(size))
    assert_array_equal(value, np.eye(size))
    assert free.sum() == free[:-1, :-1].sum() == (size - 1) ** 2


@pytest.mark.parametrize(
    "formula", ["0*free", "-free", "sin(free)", "[1, free, 3] deg", "[free][0]", "free.T"]
)
def test_free_takes_no_part_in_arithmetic(world, formula):
    with pytest.raises(InputError, match="'free' cannot"):
        read(world, formula, np.zeros(3))


def test_free_needs_an_end_value_of_the_right_shape(world):
    with pytest.raises(InputError, match="give a vector of 3"):
        read(world, "[1, free]", np.zeros(3))
    with pytest.raises(InputError, match="'free' cannot"):
        evaluate("free", world)


def test_identity_takes_its_size_from_where_it_stands(world):
    A = world.numbers["A"]
    assert_allclose(world("identity - A"), np.eye(3) - A)
    assert_allclose(world("A.T @ A - identity"), A.T @ A - np.eye(3))
    assert_allclose(world("identity @ p"), [5, 6])
    assert_allclose(world("pose(identity, p)"), [[1, 0, 5], [0, 1, 6], [0, 0, 1]])
    assert_allclose(world("pose(eye(3), identity)"), np.eye(4))


@pytest.mark.parametrize(
    "formula",
    ["identity", "2*identity", "identity + identity", "v + identity", "pose(identity, identity)"],
)
def test_identity_without_a_size_points_to_eye(world, formula):
    with pytest.raises(InputError, match=r"eye\(n\)"):
        evaluate(formula, world)
