"""Enclosures, against sampled values."""

import casadi as ca
import numpy as np
import pytest

from dmoc_casadi.expressions import evaluate
from dmoc_casadi.expressions.graphs import enclosure

RANGES = [(0, 1), (-2, -0.5), (-1, 3), (0.5, 9), (2, 2)]
ONCE = ["-2*x", "1 - x", "x^2", "abs(x)", "exp(-x)", "sin(x)", "cos(x)", "cosh(x)", "hypot(x, 2)"]
ONCE += ["3/(x + 4)", "sqrt(x + 2)", "(x + 2)^1.5", "0.5^exp(x)", "log(x + 3)", "max(x, 1)"]
OTHERS = ["x*sin(x)", "1/x", "x^3 - x", "tan(x)", "where(x < 1, x, -3)", "log(x)", "x^x"]


def found_and_sampled(world, text, span):
    x, graph = world.symbols["x"], evaluate(text, world)
    samples = ca.Function("f", [x], [graph])(np.linspace(*span, 2001)[None]).full()
    return enclosure(graph, x, [span]), samples[np.isfinite(samples)]


@pytest.mark.parametrize("text", ONCE)
def test_one_use_of_a_symbol_gives_the_exact_range(world, text):
    for span in RANGES:
        found, samples = found_and_sampled(world, text, span)
        assert found == pytest.approx((samples.min(), samples.max()), abs=1e-4)


@pytest.mark.parametrize("text", OTHERS)
def test_no_value_lies_outside(world, text):
    for span in RANGES:
        (low, high), samples = found_and_sampled(world, text, span)
        assert ((low <= samples) & (samples <= high)).all()


def test_other_symbols_are_unbounded(world):
    graph = evaluate("x*y^2 + 1", world)
    assert enclosure(graph, world.symbols["x"], [(0, 1)]) == (1, np.inf)
