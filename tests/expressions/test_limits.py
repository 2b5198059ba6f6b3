import numpy as np
import pytest

from dmoc_casadi.expressions import evaluate, evaluate_comparisons
from dmoc_casadi.support.errors import InputError


def test_a_long_sum_is_fine(world):
    world.declare("u", np.arange(1000))
    assert world(" + ".join(f"u[{i % 1000}]" for i in range(3000))) == 3 * 999 * 500


def test_nesting_up_to_the_limit_is_fine(world):
    assert world("abs(" * 49 + "y" + ")" * 49) == 1.3


def repeated(item, times, levels):
    for _ in range(levels):
        item = [item] * times
    return item


PAST_A_LIMIT = {
    "length": "x+" * 60_000 + "x",
    "name": "x" + ".T" * 1000,
    "brackets": "(" * 5000 + "x" + ")" * 5000,
    "signs": "-" * 5000 + "x",
    "powers": "x^" * 5000 + "x",
    "indices": "x" + "[0]" * 5000,
    "eye": "eye(10^9)",
    "diag": ["diag([" + "1," * 1000 + "])"],
    "outer product": "{0} @ {0}.T".format("[" + "1," * 400 + "]"),
    "matrix product": "(x*eye(300)) @ eye(300)",
    "inverse": "inv(x*eye(300))",
    "many large steps": "eye(300)" + " + eye(300)" * 100,
    "deep list": repeated(1, 1, 5000),
    "shared lists": repeated(1, 10, 12),
    "shared text": ["x+" * 20_000 + "x"] * 1000,
    "array": np.zeros((400, 400)),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_limits_are_stated(world, case):
    with pytest.raises(InputError, match="the limit of"):
        evaluate(PAST_A_LIMIT[case], world)


def test_shared_lists_of_comparisons_are_limited(world):
    with pytest.raises(InputError, match="the limit of"):
        evaluate_comparisons(repeated("x < 1", 10, 12), world)


def test_growth_through_definitions_is_limited(world):
    world.declare("M", np.ones((50, 50)))
    world.definitions["P"] = world.symbols["M"]
    with pytest.raises(InputError, match="400,000 operations"):
        for _ in range(10):
            world.definitions["P"] = evaluate("P @ M", world)


def test_endless_definitions_give_our_own_error(world):
    world.resolve = lambda name: evaluate(name, world)
    with pytest.raises(InputError, match="nested too deeply"):
        evaluate("a", world)
