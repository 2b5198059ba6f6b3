import math

import casadi as ca
import pytest
from numpy.testing import assert_allclose

from dmoc_casadi.expressions import evaluate
from dmoc_casadi.support.errors import InputError


def test_a_function_reads_names_and_rates(world):
    assert_allclose(
        world(lambda s: [ca.sin(s.x), s["y"], s.pi, s.d_dt([s.x**2])]),
        [math.sin(0.7), -1.3, math.pi, 2 * 0.7 * -1.3],
    )
    assert_allclose(world(lambda s: ca.diag(s.p)), [[5, 0], [0, 6]])
    assert_allclose(world([lambda s: 2, "x"]), [2, 0.7])


def test_values_are_copies(world):
    def flattened(s):
        v = s.v
        v[2] = 0
        return v

    assert_allclose(world(flattened), [1, -2, 0])
    evaluate("v", world)[0] = 0
    assert_allclose(world("v"), [1, -2, 3])


def test_an_exception_is_chained(world):
    with pytest.raises(InputError, match=r"test_callables\.py.*ZeroDivisionError") as caught:
        evaluate(lambda s: 1 / 0, world)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda s: math.sin(s.x), "use casadi functions"),
        (lambda s: s.y + s.x * float(s.x), "use casadi functions"),
        (lambda s: [1, math.cos(s.x)], "use casadi functions"),
        (lambda s: 1 if s.x > 0 else 0, "casadi.if_else"),
        (lambda s: s.X, "did you mean 'x'"),
        (lambda s: None, "must return"),
        (lambda: 1, "one argument"),
        (lambda s: ca.MX.sym("z"), "MX"),
        (lambda s: s.v[0:0], "no items"),
    ],
)
def test_pitfalls_are_explained(world, formula, words):
    with pytest.raises(InputError) as caught:
        evaluate(formula, world)
    assert words in str(caught.value)
