"""What every group obeys, judged by its matrices and SciPy's ``expm``."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm


def close(found, expected):
    expected = np.reshape(expected, np.shape(found))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13, equal_nan=False)


@pytest.fixture
def elements(oracle, group, run):
    """Tangent vectors, each with its stored element and its matrix."""
    return [(x, run(group.exp, x), oracle.exp(x)) for x in oracle.tangents()]


@pytest.fixture
def pairs(elements):
    """Small turns with large ones, and large with large, whose product passes a half turn."""
    return [
        (*a[1:], *b[1:]) for a, b in zip(elements, elements[-2:] + elements[:-2], strict=True)
    ] + [(*elements[-1][1:], *elements[-2][1:])]


def test_declared_sizes(oracle, group):
    identity = group.identity()
    assert group.dim == len(oracle.generators)
    assert group.angular == tuple(oracle.angular)
    assert identity.shape == (group.size, 1)
    assert group.value(identity).shape == (*group.shape, 1, 1)[:2]
    assert group.defect(identity).numel() == group.size - group.dim == len(group.quaternions)


def test_identity(oracle, group, run):
    close(run(group.matrix, group.identity()), np.eye(len(oracle.generators[0])))


def test_hat_and_ad(oracle, group, run):
    for x in oracle.tangents():
        close(run(group.hat, x), oracle.hat(x))
        close(run(group.ad, x), oracle.ad(x))


def test_exp_is_the_matrix_exponential(group, run, elements):
    for _, g, matrix in elements:
        close(run(group.matrix, g), matrix)
        close(run(group.defect, g), np.zeros(group.size - group.dim))


def test_log_undoes_the_matrix_exponential(group, run, elements):
    for x, _, matrix in elements:
        close(run(group.log, run(group.from_matrix, matrix)), x)


def test_tiny_vectors_keep_their_digits(oracle, group, run):
    x = oracle.tangents()[-1] * 1e-30
    np.testing.assert_allclose(run(group.log, run(group.exp, x)), x, rtol=1e-15)


def test_compose_and_inverse_are_those_of_matrices(group, run, pairs):
    for g, left, h, right in pairs:
        close(run(group.matrix, run(group.compose, g, h)), left @ right)
        close(run(group.matrix, run(group.inverse, g)), np.linalg.inv(left))


def test_difference_is_the_short_way_and_retract_takes_it(oracle, group, run, pairs):
    for g, left, h, right in pairs:
        x = run(group.difference, g, h)
        close(left @ oracle.exp(x), right)
        close(run(group.matrix, run(group.retract, g, x)), right)
        close(left @ oracle.exp(run(group.displacement, g, h)), right)
        assert np.abs(np.linalg.eigvals(oracle.hat(x)).imag).max() <= np.pi


def test_adjoint_is_conjugation(oracle, group, run, elements):
    for _, g, matrix in elements:
        columns = [oracle.vee(matrix @ e @ np.linalg.inv(matrix)) for e in oracle.generators]
        close(run(group.Ad, g), np.column_stack(columns))


def test_right_jacobian_and_its_inverse(oracle, group, run):
    # A step may turn by more than half a turn.
    for x in [*oracle.tangents(), 1.5 * oracle.tangents()[-1]]:
        jacobian = expm(oracle.jacobian_generator(x))[: group.dim, group.dim :]
        close(run(group.right_jacobian, x), jacobian)
        close(run(group.right_jacobian_inverse, x), np.linalg.inv(jacobian))


def test_values_come_back(group, run, elements):
    for _, g, matrix in elements:
        close(run(group.matrix, run(group.from_value, run(group.value, g))), matrix)


def test_gap_vanishes_at_the_target_and_nowhere_else(group, run, pairs):
    for g, left, h, right in pairs:
        close(run(group.gap, g, g), np.zeros(group.dim))
        assert np.linalg.norm(run(group.gap, g, h)) >= np.linalg.norm(left - right) / 1.5


def test_tangent_basis_and_value_rate_follow_a_body_velocity(oracle, group, run, elements):
    stored, x = ca.SX.sym("g", group.size), ca.SX.sym("x", group.dim)
    moved = group.retract(stored, x)
    slopes = [ca.jacobian(moved, x), ca.jacobian(group.value(moved), x)]
    at_rest = ca.Function("slopes", [stored, x], slopes)
    velocity = oracle.tangents(seed=1)[-2]
    for _, g, _ in elements:
        basis, value_basis = at_rest(g, 0)
        close(run(group.tangent_basis, g), basis.full())
        close(run(group.value_rate, run(group.value, g), velocity).T, value_basis.full() @ velocity)


def test_gradient_is_in_the_body_frame(oracle, group):
    weights = np.random.default_rng(2).normal(size=oracle.generators[0].shape)
    g = ca.SX.sym("g", group.size)
    gradient = ca.Function("gradient", [g], [group.gradient(ca.dot(weights, group.matrix(g)), g)])
    for x in oracle.tangents():
        expected = [np.sum(weights * (oracle.exp(x) @ e)) for e in oracle.generators]
        close(gradient(group.exp(ca.DM(x))).full(), expected)
