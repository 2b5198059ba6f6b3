import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dmoc_casadi.expressions import evaluate
from dmoc_casadi.expressions.functions import BINARY, UNARY
from dmoc_casadi.expressions.writer import to_text
from dmoc_casadi.support.errors import InputError


def round_trip(world, graph):
    texts, definitions = to_text({"out": graph}, world.symbols, "part")
    for name, text in definitions.items():
        world.definitions[name] = evaluate(text, world)
    again = evaluate(texts["out"], world)
    assert again.shape == graph.shape
    assert_array_equal(world.at(again), world.at(graph))
    return definitions


def test_text_reads_naturally(world):
    x, y, v, A = (world.symbols[name] for name in "xyvA")
    outputs = {"a": x - (y + 0.1) * v[2] ** 2, "b": ca.vertcat(A[0, 1], 3), "c": ca.SX(1 / 3)}
    texts = {"a": "x - (y + 0.1)*v[2]^2", "b": "[A[0, 1], 3]", "c": "0.3333333333333333"}
    assert to_text(outputs, world.symbols, "part") == (texts, {})


def test_every_operation_and_shape_comes_back(world):
    x, y, v, A = (world.symbols[name] for name in "xyvA")
    items = [getattr(ca, name)(x + (name == "acosh")) for name in UNARY]
    items += [getattr(ca, name)(x, y) for name in (*BINARY, "fmin", "fmax", "power", "constpow")]
    items += [x < y, y <= x, x == y, x != y, ca.logic_not(x), ca.if_else(x < y, x, y)]
    items += [ca.logic_and(x, y < 0), ca.logic_or(x < 0, y), ca.fabs(y), ca.log10(x)]
    items += [-(x**2), x**-2.5, 1 / x, 2 * y, x / (y / 3), 1e-300 * x]
    for graph in (ca.vertcat(*items), ca.inv(A), v.T, ca.diag(v), A[:2, :]):
        round_trip(world, graph)


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_come_back_to_the_last_bit(world, seed):
    random = np.random.default_rng(seed)
    steps = [ca.plus, ca.minus, ca.times, ca.rdivide, ca.atan2]
    steps += [lambda a, b: -a, lambda a, b: ca.sin(a) ** 2, lambda a, b: ca.exp(ca.cos(a)) ** b]
    nodes = [world.symbols["x"], *ca.vertsplit(world.symbols["w"])]
    for _ in range(40):
        first = nodes[random.integers(len(nodes))]
        second = ca.sin(nodes[-1]) + 2 if random.random() < 0.7 else ca.SX(random.normal())
        nodes.append(steps[random.integers(len(steps))](first, second))
    round_trip(world, ca.vertcat(*nodes[-5:]))


def test_shared_parts_are_written_once(world):
    graph = world.symbols["x"]
    for _ in range(100):
        graph = ca.sin(graph) + ca.cos(graph)
    assert len(round_trip(world, graph)) == 99


def test_deep_and_long_graphs_stay_within_the_limits(world):
    deep = long = world.symbols["x"]
    for step in range(1500):
        deep, long = ca.cos(deep), long + world.symbols["y"] * (step + 0.5)
    assert max(map(len, round_trip(world, ca.vertcat(deep, long)).values())) < 5000


def test_new_names_avoid_the_users(world):
    world.declare("part0", 2)
    shared = ca.sin(world.symbols["part0"])
    assert round_trip(world, shared + ca.cos(shared)) == {"part1": "sin(part0)"}


def test_what_cannot_be_written_is_refused(world):
    x = world.symbols["x"]
    table = ca.interpolant("table", "linear", [[0, 1]], [0, 1])
    for graph, words in [
        (x + ca.SX.sym("stray"), "'stray'"),
        (ca.fmin(ca.sin(x), 1) + np.inf, "finite"),
        (table(x), "cannot be written"),
    ]:
        with pytest.raises(InputError, match=words):
            to_text({"out": graph}, world.symbols, "part")
