"""Three derivatives, as the Hessian of a step needs, at the identity and across each series' end.

A function of ``A + t B`` has its Taylor coefficients in the first block row of the same function
of the block matrix with ``A`` on the diagonal and ``B`` above it. That gives exact references.
"""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm

TERMS = 4


def along_line(start, slope):
    return np.kron(np.eye(TERMS), start) + np.kron(np.eye(TERMS, k=1), slope)


def first_row(blocks):
    return np.hsplit(blocks[: len(blocks) // TERMS], TERMS)


def jacobian_blocks(oracle, x, d):
    start = oracle.jacobian_generator(x)
    blocks = expm(along_line(start, oracle.jacobian_generator(x + d) - start))
    upper = np.arange(len(blocks)) // len(x) % 2 == 0
    return blocks[upper][:, ~upper]


def exp(oracle, x, d):
    return first_row(expm(along_line(oracle.hat(x), oracle.hat(d))))


def right_jacobian(oracle, x, d):
    return first_row(jacobian_blocks(oracle, x, d))


def right_jacobian_inverse(oracle, x, d):
    return first_row(np.linalg.inv(jacobian_blocks(oracle, x, d)))


def line(oracle, x, d):
    return [x, d, 0 * d, 0 * d]


OPERATIONS = {
    "exp": (lambda group, x: group.matrix(group.exp(x)), exp),
    "log": (lambda group, x: group.log(group.exp(x)), line),
    "from_matrix": (
        lambda group, x: group.log(group.from_matrix(group.matrix(group.exp(x)))),
        line,
    ),
    "Jr": (lambda group, x: group.right_jacobian(x), right_jacobian),
    "Jr_inverse": (lambda group, x: group.right_jacobian_inverse(x), right_jacobian_inverse),
}


@pytest.mark.parametrize("reverse", [False, True], ids=["forward", "reverse"])
@pytest.mark.parametrize("name", OPERATIONS)
def test_taylor_coefficients(oracle, group, name, reverse):
    operation, reference = OPERATIONS[name]
    random = np.random.default_rng(3)
    d = random.uniform(-1, 1, group.dim)
    symbol, t = ca.SX.sym("x", group.dim), ca.SX.sym("t")
    value = ca.SX(operation(group, symbol + t * d))
    weights = random.uniform(-1, 1, value.shape)
    derivatives = [ca.dot(weights, value)]
    while len(derivatives) < TERMS:
        derivatives.append(ca.jtimes(derivatives[-1], t, ca.SX(1), reverse))
    function = ca.Function("derivatives", [symbol, t], [ca.vertcat(*derivatives)])
    for x in oracle.tangents():
        terms = enumerate(reference(oracle, x, d))
        expected = [math.factorial(k) * np.vdot(weights, term) for k, term in terms]
        found = function(x, 0).full()[:, 0]
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11, equal_nan=False)
