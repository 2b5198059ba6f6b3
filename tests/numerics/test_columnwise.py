"""NumPy on whole columns, against CasADi's own interpreter."""

from itertools import product

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dmoc_casadi.numerics import Buffered, along
from dmoc_casadi.numerics import evaluation as columnwise
from dmoc_casadi.numerics.evaluation import Columnwise, program_of

X, Y = ca.SX.sym("x"), ca.SX.sym("y")
AWKWARD = (-np.inf, -2.5, -1.0, -0.3, 0.0, 1e-300, 0.5, 1.0, 2.0, 700.0, np.inf, np.nan)
BINARY = "ADD SUB MUL DIV POW CONSTPOW ATAN2 FMIN FMAX EQ AND OR LT LE IF_ELSE_ZERO"


@pytest.mark.parametrize("code", columnwise._OPERATIONS)
def test_every_operation_agrees_outside_its_domain_too(code):
    binary = code in {getattr(ca, f"OP_{name}") for name in BINARY.split()}
    result = ca.SX.binary(code, X, Y) if binary else ca.SX.unary(code, X)
    function = ca.Function("operation", [X, Y], [result])
    x, y = np.array(list(product(AWKWARD, AWKWARD))).T[:, :, None]
    (found,) = Columnwise(program_of(function), len(x), [False, False])(x, y)
    assert_allclose(found, Buffered(function, len(x))(x, y)[0], rtol=1e-15)


def test_registers_are_reused_beside_shared_inputs_and_constants():
    random = np.random.default_rng(0)
    x, p = ca.SX.sym("x", 4), ca.SX.sym("p", 2)
    terms = [*ca.vertsplit(x), *ca.vertsplit(p), ca.SX(0.7)]
    for _ in range(300):
        a, b = (terms[i] for i in random.integers(len(terms), size=2))
        terms.append([a + b, a - b, a * b / (1 + b * b)][random.integers(3)])
    outputs = [ca.vertcat(*terms[-20:]), ca.vertcat(x[2], p[1], p[0] * p[1], 3)]
    function = ca.Function("tangle", [x, p], outputs)
    run = Columnwise(program_of(function), 50, [False, True])
    for _ in range(2):
        arguments = random.normal(size=(50, 4)), random.normal(size=2)
        for found, expected in zip(
            run(*arguments), Buffered(function, 50)(*arguments), strict=True
        ):
            assert_array_equal(found, expected)


def test_an_operation_that_numpy_lacks_is_left_to_casadi():
    from scipy.special import erf

    function, x = ca.Function("erf", [X], [ca.erf(X)]), np.linspace(-2, 2, 5000)[:, None]
    assert program_of(function) is None
    assert_allclose(along(function, x)[0], erf(x), atol=1e-15)
