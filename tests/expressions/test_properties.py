import ast

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmoc_casadi.expressions import evaluate, evaluate_comparisons, evaluate_value, names_in
from dmoc_casadi.expressions.functions import FUNCTIONS
from dmoc_casadi.support.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
OPERATORS |= {ast.Pow: np.power, ast.USub: np.negative}


def by_python(node, numbers):
    """Python's own parser decides the precedence, and NumPy computes."""
    match node:
        case ast.Constant(value):
            return np.float64(value)
        case ast.Name(name):
            return numbers[name]
        case ast.UnaryOp(operator, operand):
            return OPERATORS[type(operator)](by_python(operand, numbers))
        case ast.BinOp(left, operator, right):
            return OPERATORS[type(operator)](by_python(left, numbers), by_python(right, numbers))
    return getattr(np, node.func.id)(by_python(node.args[0], numbers))


def arithmetic(random, depth):
    if depth == 0:
        return random.choice(["x", "y", "2", "3", "0.5", "1.5e0"])
    form = random.choice(["{}+{}", "{}-{}", "{}*{}", "{}/{}", "{}^{}", "-{}", "({})", "tanh({})"])
    return form.format(arithmetic(random, depth - 1), arithmetic(random, random.integers(depth)))


def test_random_arithmetic_agrees_with_numpy(world):
    random, compared = np.random.default_rng(0), 0
    for _ in range(400):
        text = str(arithmetic(random, 4))
        try:
            with np.errstate(all="raise"):
                tree = ast.parse(text.replace("^", "**"), mode="eval").body
                expected = by_python(tree, world.numbers)
        except FloatingPointError:
            continue
        assert world(text) == pytest.approx(expected, rel=1e-10, abs=1e-12), text
        compared += 1
    assert compared > 300


ATOMS = st.sampled_from(
    [*"xvApT0123", "-1", "1e308", "1e-320", "pi", "identity", "free", "v.T", "eye(4)", "[v, w]"]
)


def compounds(parts):
    forms = ["({} + {})", "{}*{}", "{}/{}", "{} @ {}", "{}^{}", "{}[{}]", "{}[{}:]", "[{}, {}]"]
    forms += ["{} <= {}", "{} == {}", "-{}", "({}).T", "{} deg", "A[{}, ::{}]", "[{}]"]
    calls = st.builds(
        lambda name, items: f"{name}({', '.join(items)})",
        st.sampled_from([*FUNCTIONS, "d_dt"]),
        st.lists(parts, min_size=1, max_size=3),
    )
    return calls | st.builds(str.format, st.sampled_from(forms), parts, parts)


SOUP = st.lists(ATOMS | st.sampled_from([*"+-*/@^()[],:<=. °²−e", "sin"])).map("".join)


@seeded
@given(st.recursive(ATOMS, compounds, max_leaves=6) | SOUP | st.text())
def test_any_text_gives_a_value_or_our_own_error(shared_world, text):
    readers = [
        lambda: [evaluate(text, shared_world)],
        lambda: [evaluate_value(text, shared_world, ca.SX.eye(4))[0]],
        lambda: [c.residual for c in evaluate_comparisons(text, shared_world)],
    ]
    for reader in readers:
        try:
            values = reader()
        except InputError as error:
            assert error.cause and error.fix
            continue
        for value in values:
            assert value.is_dense() and value.numel() > 0
            used = {symbol.name().split("_")[0] for symbol in ca.symvar(value)}
            assert used <= names_in(text) - {"free"} | {"y"}
