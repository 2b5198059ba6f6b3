import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmoc_casadi.expressions import check_name, evaluate, names_in, number
from dmoc_casadi.support.errors import InputError

DEGREE = math.pi / 180


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e-3", 0.001),
        ("1E3", 1000),
        (".5", 0.5),
        ("5.", 5),
        ("010", 10),
        ("2*010", 20),
        (" −1e−2 ", -0.01),
        ("2*pi", math.tau),
        ("-3^2", -9),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2^-1*4", 2),
        ("8/4/2", 1),
        ("8 - 4 - 2", 2),
        ("(-2)^3", -8),
        ("18 deg", 18 * DEGREE),
        ("18deg", 18 * DEGREE),
        ("-18°", -18 * DEGREE),
        ("18*deg", 18 * DEGREE),
        ("1/2 deg", DEGREE / 2),
        ("1 + 90 deg/2", 1 + 45 * DEGREE),
        ("pi/(90 deg)", 2),
        ("pi/deg", 180),
        ("2^2 deg", 4 * DEGREE),
        ("3\u00a0−\u202f2 × 4·π", 3 - 8 * math.pi),
        ("-3²", -9),
        ("3²^3", 729),
        ("1.5×10⁻³", 0.0015),
        ("1 +\r\n  2\t", 3),
        ("norm([3, 4])", 5),
        ("norm([0, 0])", 0),
        (np.int64(3), 3),
    ],
)
def test_numbers_as_people_write_them(text, expected):
    assert number(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("2x", "2*x"),
        ("2π", "2*π"),
        ("2(x + 1)", "2*("),
        ("2[0, 0]", "2*[a, b]"),
        ("x(y + 1)", "x*(…)"),
        ("sin x", "sin(…)"),
        ("18 degrees", "only unit is deg"),
        ("x/2 deg", "a/(b deg)"),
        ("10 deg^2", "(10 deg)^2"),
        ("10° deg", "twice"),
        ("0,5", "with a point"),
        ("x*(0,5 + y)", "with a point"),
        ("sin(0,5)", "with a point"),
        ("[1,5, 2,5]", "with a point"),
        ("[1 2 3]", "commas"),
        ("atan2(x", "quote"),
        ("x)", "no matching bracket"),
        ("x +", "ends too early"),
        ("x * / y", "expected a value"),
        (" ", "empty"),
        ("x = 1", "=="),
        ("x < 1", "not a value"),
        ("|x|", "abs(x)"),
        ("A^T", "A.T"),
        ("np.sin(x)", "drop 'np.'"),
        ("math.pi", "drop 'math.'"),
        ("__import__('os')", "Python code"),
        ("lambda x: x", "Python code"),
        ("x if y else 1", "Python code"),
        ("[i for i in v]", "Python code"),
        ("(x).real", "Python code"),
        ("sinn(x)", "did you mean 'sin'"),
        ("X", "did you mean 'x'"),
        ("sin", "call sin"),
        ("1/0", "not a finite number"),
        ("x/0", "not a finite number"),
        ("1e999", "not a finite number"),
        ("sqrt(-1)", "not a finite number"),
        (math.nan, "not a finite number"),
        ([1, math.inf], "not a finite number"),
        (10**400, "too large"),
        (True, "not True"),
        (None, "not nothing"),
        (1j, "not 1j"),
        ({"x": 1}, "expected a formula"),
        ([], "empty"),
        ("[]", "empty"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_get_a_cause_and_a_fix(world, formula, words):
    with pytest.raises(InputError) as caught:
        evaluate(formula, world)
    assert words in str(caught.value)
    assert caught.value.fix
    assert caught.value.key == ()


@pytest.mark.parametrize("padding", [0, 3, 500])
def test_an_error_underlines_its_spot(world, padding):
    with pytest.raises(InputError) as caught:
        evaluate("x −\n" * padding + "speed" + " + y" * padding, world)
    _, quote, marks = caught.value.cause.split("\n")
    assert quote[marks.index("^") : len(marks)] == "speed"
    assert len(quote) < 80


def test_an_error_of_another_key_passes_unchanged(world):
    error = InputError("a cycle", "break it", ("definitions", "a"))

    def resolve(name):
        raise error

    world.resolve = resolve
    with pytest.raises(InputError) as caught:
        evaluate("1 + a", world)
    assert caught.value is error


@pytest.mark.parametrize(
    "name", ["on", "no", "I", "E", "T", "lambda", "θ", "θ̇", "pi", "π", "sin", "identity", "µ", "x₁"]
)
def test_a_declared_name_means_the_users_thing(world, name):
    world.declare(check_name(name), 0.3)
    assert world(f"sin({name}) + 2*{name}") == pytest.approx(math.sin(0.3) + 0.6)
    assert world(lambda s: s[name]) == 0.3


@pytest.mark.parametrize(
    "name", ["t", "t_f", "free", "deg", "d_dt", "", "2x", "a b", "a.b", "x²", "a·b", "__x", 1, None]
)
def test_unusable_names_are_refused_by_name(name):
    with pytest.raises(InputError) as caught:
        check_name(name)
    assert repr(name) in caught.value.cause


def test_dotted_names_and_transposes(world):
    tool = np.array([[1.0, 2], [3, 4]])
    world.declare("link.tool", tool)
    world.declare("link.T", 2 * tool)
    assert_allclose(world("link.tool.T + link.T"), tool.T + 2 * tool)
    assert_allclose(world("(link.tool).T.T + link.toolᵀ"), tool + tool.T)
    assert_allclose(world(lambda s: s.link.tool), tool)


def test_names_in_lists_values_but_not_functions():
    formula = ["a*sin(b) + R.T[i, 0:n]", [2, "link.tool"], lambda s: s.hidden]
    assert names_in(formula) == {"a", "b", "R", "i", "n", "link.tool"}


@pytest.mark.parametrize("formula", ["x", "[1, 2]", "nan", "inf", "1_000", False])
def test_number_wants_one_constant(formula):
    with pytest.raises(InputError):
        number(formula)
