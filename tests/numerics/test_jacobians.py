import casadi as ca
import numpy as np
import pytest

from dmoc_casadi.numerics import jacobians


@pytest.mark.parametrize("quick_to_form", [0, 10**9], ids=["by direction", "formed"])
def test_both_ways_give_the_jacobian(monkeypatch, quick_to_form):
    monkeypatch.setattr(jacobians, "_QUICK_TO_FORM", quick_to_form)
    x, a = ca.SX.sym("x", 2), ca.SX.sym("a")
    function = ca.Function("f", [x, a], [ca.vertcat(a * x[0] * x[1], ca.sin(x[1]), 1)])
    found = jacobians.Jacobian(function, expected_calls=1)([[1, 2], [3, 0]], [5])
    expected = [[[10, 5], [0, np.cos(2)], [0, 0]], [[0, 15], [0, 1], [0, 0]]]
    np.testing.assert_allclose(found, expected)
