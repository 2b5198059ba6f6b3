import casadi as ca
import numpy as np
import pytest

from dmoc_casadi.expressions import Scope, evaluate


class World(Scope):
    """A scope whose symbols have numbers, so that a graph can be compared with NumPy."""

    def __init__(self, **numbers):
        self.numbers, self.symbols, self.definitions = {}, {}, {}
        for name, value in numbers.items():
            self.declare(name, value)

    def declare(self, name, value):
        self.numbers[name] = np.asarray(value, dtype=float)
        self.symbols[name] = ca.SX.sym(name, *np.shape(value))

    def resolve(self, name):
        return self.symbols.get(name, self.definitions.get(name))

    def names(self):
        return list(self.symbols)

    def time_derivative(self, expression):
        """Only x moves, at the rate y."""
        rate = ca.jacobian(expression, self.symbols["x"]) * self.symbols["y"]
        return ca.reshape(rate, expression.shape)

    def at(self, graph):
        function = ca.Function("at", list(self.symbols.values()), [graph])
        value = function.call(list(self.numbers.values()))[0].full()
        return value[:, 0] if value.shape[1] == 1 else value

    def __call__(self, formula):
        graph = evaluate(formula, self)
        assert isinstance(graph, ca.SX)
        assert graph.is_dense()
        value = self.at(graph)
        return value.item() if value.size == 1 else value


def _world():
    matrix = [[2, 0.5, -1], [0.25, 3, 0.75], [-0.5, 1.5, 4]]
    return World(x=0.7, y=-1.3, v=[1, -2, 3], w=[0.5, 0.25, -4], A=matrix, p=[5, 6])


@pytest.fixture
def world():
    return _world()


@pytest.fixture(scope="module")
def shared_world():
    return _world()
