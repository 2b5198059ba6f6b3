import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmoc_casadi.expressions import evaluate_comparisons
from dmoc_casadi.support.errors import InputError


def test_a_chain_gives_one_comparison_a_link(world):
    lower, upper = evaluate_comparisons("-1 <= (2*v) ≤ w", world)
    assert (lower.text, upper.text) == ("-1 <= (2*v)", "(2*v) ≤ w")
    assert_allclose(world.at(lower.residual), [-3, 3, -7])
    assert_allclose(world.at(upper.residual), [1.5, -4.25, 10])


@pytest.mark.parametrize(
    ("formula", "residual", "equality"),
    [
        ("x < 1", [-0.3], False),
        ("x > 1", [0.3], False),
        ("x ≥ 1", [0.3], False),
        ("x >= y", [-2], False),
        ("p == [1, 2]", [4, 4], True),
        ("p == identity", [5, 6], True),
        ("identity == diag(p)", [-4, 0, 0, -5], True),
        (lambda s: s.x <= 1, [-0.3], False),
        (lambda s: s.x > 1, [0.3], False),
        (lambda s: s.p >= ca.DM([1, 2]), [-4, -4], False),
        (lambda s: s.x == 0, [0.7], True),
        (lambda s: ca.logic_and(s.x >= 0, s.x <= 1), [-0.7, -0.3], False),
        (lambda s: "x <= 1", [-0.3], False),
    ],
)
def test_residuals(world, formula, residual, equality):
    (comparison,) = evaluate_comparisons(formula, world)
    assert comparison.equality is equality
    assert_allclose(world.at(comparison.residual), residual)


def test_a_function_may_return_several_kinds(world):
    def limits(s):
        return [ca.vertcat(s.x == 0, s.y <= 0), s.p <= 1]

    found = evaluate_comparisons(limits, world)
    assert [(c.equality, c.residual.numel()) for c in found] == [(False, 1), (True, 1), (False, 2)]
    assert all(c.text.startswith("limits (test_comparisons.py") for c in found)


def test_what_always_holds_constrains_nothing(world):
    assert evaluate_comparisons(lambda s: s.x <= s.x, world) == []


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("x = 1", "compare with =="),
        ("x => 1", "compare with =="),
        ("x != 1", "use <=, >= or =="),
        ("x + 1", "must be a comparison"),
        ("x < 1 and y < 1", "each comparison by itself"),
        ("v <= p", "shapes differ"),
        ("A <= v", "shapes differ"),
        (3, "must be a comparison"),
        (lambda s: s.x - 1, "must be a comparison"),
        (lambda s: True, "must be a comparison"),
        (lambda s: s.x < s.x, "never hold"),
        (lambda s: -1 <= s.x <= 1, "[a <= x, x <= b]"),
        (lambda s: s.p <= ca.DM([1, np.nan]), "NaN"),
    ],
)
def test_bad_constraints_are_refused(world, formula, words):
    with pytest.raises(InputError) as caught:
        evaluate_comparisons(formula, world)
    assert words in str(caught.value)
