"""CasADi functions along NumPy arrays, against NumPy alone."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

from dmoc_casadi.numerics import along, apply, call, cotimes, distinct, peak, scatter, times

X, Y, NOTHING = ca.SX.sym("x", 2), ca.SX.sym("y", 3), ca.SX.sym("nothing", 0)
OUTER = ca.Function("outer", [X, Y], [X @ Y.T, 2 * X])


def numbers(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def test_call_returns_nonzeros_column_by_column():
    outer, double = call(OUTER, [1, 2], np.arange(6)[::2])
    assert (outer.tolist(), double.tolist()) == ([0, 0, 2, 4, 4, 8], [2, 4])


@pytest.mark.parametrize("size", [2, 4])
def test_call_refuses_an_argument_of_another_size(size):
    with pytest.raises(ValueError, match="shape"):
        call(OUTER, [1, 2], np.ones(size))


@pytest.mark.parametrize("count", [0, 1, 2, 3, 128, 129, 700, 5003])
def test_along_takes_any_number_of_rows(count):
    x, y = numbers(count, 2), np.asfortranarray(numbers(count, 3))
    outer, double = along(OUTER, x, y)
    assert_array_equal(outer, x[:, :, None] * y[:, None, :], strict=True)
    assert_array_equal(double, 2 * x, strict=True)


def test_along_shares_a_vector_or_a_single_row():
    x, y = numbers(2), numbers(4, 3)
    for shared in (x, x[None]):
        assert_array_equal(along(OUTER, shared, y)[0], [np.outer(x, row) for row in y])


def test_along_fills_in_structural_zeros():
    matrix, column = ca.SX(2, 3), ca.SX(3, 1)
    matrix[1, 0], matrix[0, 2], column[1] = X[0], X[1], X[0]
    found = along(ca.Function("sparse", [X], [matrix, column, ca.SX(2, 1)]), [[1, 2], [3, 4]])
    assert found[0].tolist() == [[[0, 0, 2], [1, 0, 0]], [[0, 0, 4], [3, 0, 0]]]
    assert found[1].tolist() == [[0, 1, 0], [0, 3, 0]]
    assert found[2].tolist() == [[0, 0], [0, 0]]


def test_along_takes_and_returns_empty_columns():
    x = numbers(4, 2)
    same, empty = along(ca.Function("empty", [X, NOTHING], [X, NOTHING]), x, [])
    assert_array_equal(same, x)
    assert empty.shape == (4, 0)


def test_apply_reads_matrices_as_numpy_does():
    left, right = numbers(5, 2, 3), numbers(5, 3, 4)
    assert_allclose(apply(ca.mtimes, left, right), left @ right, atol=1e-14)
    assert_allclose(apply(ca.mtimes, left, right[0, :, 0]), left @ right[0, :, 0], atol=1e-14)


def test_apply_repeats_a_constant_for_each_row():
    assert apply(lambda _: ca.DM.eye(2), numbers(3, 1)).tolist() == [np.eye(2).tolist()] * 3


def test_peak():
    assert peak([[1, -5], [-3, 2]], axis=0).tolist() == [3, 5]
    assert peak([]) == 0
    assert np.isnan(peak([1, np.nan, 2]))


@pytest.mark.parametrize("shape", [(3, 2), (3, 1), (1, 1)])
def test_times_and_cotimes(shape):
    matrices, vectors, covectors = numbers(4, *shape), numbers(4, shape[1]), numbers(4, shape[0])
    returned = apply(ca.SX, matrices)  # one column comes back without its axis
    assert_allclose(times(returned, vectors), (matrices @ vectors[..., None])[..., 0])
    assert_allclose(cotimes(returned, covectors), (covectors[:, None] @ matrices)[:, 0])


def test_tables_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="number of rows"):
        apply(ca.plus, np.ones((4, 2)), np.ones((5, 2)))


def test_distinct_is_numpys_unique():
    values = np.round(numbers(7, 9), 1)
    assert_array_equal(distinct(values), np.unique(values))
    assert distinct([]).size == 0


def test_scatter_passes_for_uniform_and_independent():
    table = scatter(4000, 6)
    assert kstest(table.ravel(), "uniform", (-1, 2)).pvalue > 0.01
    assert peak(np.corrcoef(table.T) - np.eye(6)) < 0.06
