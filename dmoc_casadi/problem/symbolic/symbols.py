"""The symbols that formulas are written in, and the functions made from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from dmoc_casadi.expressions import Formula
from dmoc_casadi.groups import Product
from dmoc_casadi.problem.statement.robot import ROBOT
from dmoc_casadi.problem.statement.statement import Statement
from dmoc_casadi.problem.values.constants import LAGRANGIAN, LazyScope, named, wrong_shape
from dmoc_casadi.support.errors import InputError, Key

if TYPE_CHECKING:
    from dmoc_casadi.problem.symbolic.robot_terms import RobotTerms

ARGUMENTS = ["g", "v", "u", "t", "t_f", "p"]


class Symbols(LazyScope):
    """The scope of the model: a symbol for each variable and parameter, and the definitions.

    A coordinate's symbols are its value as users see it, such as the nine entries of a
    rotation. Only ``function`` brings in the stored form.
    """

    def __init__(
        self,
        statement: Statement,
        parameter_shapes: Iterable[tuple[int, ...]],
        parameters: np.ndarray,
    ) -> None:
        self._parameter_values = parameters
        coordinates = statement.coordinates
        self.group = Product([coordinate.group for coordinate in coordinates.values()])
        self.coordinates = _symbols((name, c.group.shape) for name, c in coordinates.items())
        self.velocities = _symbols((c.velocity, (c.group.dim,)) for c in coordinates.values())
        self.controls = _symbols((name, (size,)) for name, size in statement.controls.items())
        self.parameters = _symbols(zip(statement.parameters, parameter_shapes, strict=True))
        self.times = _symbols([("t", ()), ("t_f", ())])
        self.variables = {**self.coordinates, **self.velocities, **self.controls}
        self.primitives = {**self.variables, **self.parameters, **self.times}
        self._velocity_of = {c.momentum: c.velocity for c in coordinates.values()}
        self._formula = statement.lagrangian
        self._lagrangian: ca.SX | None = None
        self.stated_lagrangian = ca.SX(0)
        """The Lagrangian without the robot's, once ``lagrangian`` has been called."""
        self.robot: RobotTerms | None = None
        if statement.robot:
            from dmoc_casadi.problem.symbolic import robot_terms

            self.robot = robot_terms.RobotTerms(statement.robot, self.variables)
        self._links = statement.robot.links if statement.robot else {}
        momenta = dict.fromkeys(self._velocity_of, (LAGRANGIAN, statement.lagrangian or 0.0))
        links = dict.fromkeys(self._links, (ROBOT, 0.0))
        super().__init__(
            self.primitives, {**named("definitions", statement.definitions), **momenta, **links}
        )
        self._values = stacked(self.coordinates)
        self.g = self._values if self.group.flat else ca.SX.sym("g", self.group.size)
        self.v, self.u, self.p = map(stacked, (self.velocities, self.controls, self.parameters))
        self.t, self.t_f = self.times.values()
        self._stored_values = self._values if self.group.flat else self._values_of(self.g)

    def add_controls(self, controls: Mapping[str, ca.SX]) -> None:
        """Appends controls to ``u``. They are not the user's, so formulas cannot name them."""
        self.controls = {**self.controls, **controls}
        self.u = stacked(self.controls)

    def lagrangian(self) -> ca.SX:
        """The Lagrangian, from which the momenta follow."""
        if self._lagrangian is None:
            if self._formula is not None:
                self.stated_lagrangian = self.scalar(LAGRANGIAN, self._formula)
            of_robot = self.robot.lagrangian(self._gravity(self.robot)) if self.robot else 0
            self._lagrangian = self.stated_lagrangian + of_robot
        return self._lagrangian

    def define(self, name: str) -> ca.SX:
        if self.robot and name in self._links:
            return self.robot.kinematics.pose(self._links[name])
        if name in self._velocity_of:
            velocity = self.velocities[self._velocity_of[name]]
            return ca.densify(ca.gradient(self.lagrangian(), velocity))
        return super().define(name)

    def time_derivative(self, expression: ca.SX) -> ca.SX:
        if name := first_used(expression, {**self.velocities, **self.controls}):
            fix = "apply d_dt only to expressions in coordinates, parameters and t"
            raise InputError(f"d_dt would need the rate of change of '{name}'", fix)
        moving = zip(
            self.group.factors, self.coordinates.values(), self.velocities.values(), strict=True
        )
        rates = [ca.vec(group.value_rate(value, velocity)) for group, value, velocity in moving]
        rate = ca.jtimes(
            ca.vec(expression), ca.vertcat(self._values, self.t), ca.vertcat(*rates, 1)
        )
        return ca.densify(ca.reshape(rate, expression.shape))

    def typical(self, expression: ca.SX) -> ca.SX:
        if expression.is_constant():
            return expression
        moving = ca.vertcat(self.v, self.u, self.t, self.t_f)
        uneven = ca.DM(np.sqrt(np.arange(2, moving.numel() + 2) / (moving.numel() + 3)))
        numbers = ca.vertcat(
            self.group.exp(uneven[: self.group.dim]), uneven, self._parameter_values
        )
        return ca.substitute(
            self.stored(expression), ca.vertcat(self.g, moving, self.p), ca.SX(numbers)
        )

    def evaluate(self, key: Key, formula: Formula) -> ca.SX:
        value = super().evaluate(key, formula)
        if not isinstance(formula, str | float):
            self.refuse_strangers(value, key)
        return value

    def refuse_strangers(self, expression: ca.SX, key: Key) -> None:
        """A user's function may bring in symbols of its own, which nothing gives a value."""
        graph = ca.Function("graph", [stacked(self.primitives)], [expression], {"allow_free": True})
        if graph.has_free():
            cause = f"the symbol '{graph.get_free()[0]}' is not one of the problem's"
            raise InputError(cause, "declare it as a parameter, and read it as s.NAME", key)

    def scalar(self, key: Key, formula: Formula) -> ca.SX:
        """The value of a formula that must be a scalar."""
        value = self.evaluate(key, formula)
        if not value.is_scalar():
            raise wrong_shape(value.shape, (), key)
        return value

    def refuse_controls(self, expression: ca.SX, key: Key, fix: str) -> None:
        """Controls act during the steps: they have no place in the energy, nor at one instant."""
        if name := first_used(expression, self.controls):
            raise InputError(f"the control '{name}' cannot be used here", fix, key)

    def stored(self, expression: ca.SX) -> ca.SX:
        """The expression in the stored configuration ``g``."""
        if self.group.flat or expression.nnz() == 0:
            return expression
        return ca.substitute(expression, self._values, self._stored_values)

    def function(self, name: str, expression: ca.SX) -> ca.Function:
        """The expression as a function of ``(g, v, u, t, t_f, p)``."""
        arguments = [self.g, self.v, self.u, self.t, self.t_f, self.p]
        return ca.Function(name, arguments, [self.stored(expression)], ARGUMENTS, ["value"])

    def _gravity(self, terms: RobotTerms) -> ca.SX:
        key, formula = (*ROBOT, "gravity"), terms.robot.gravity
        gravity = self.evaluate(key, formula)
        if name := first_used(gravity, self.variables):
            fix = "write it in numbers and parameters, and add other fields under 'lagrangian'"
            raise InputError(f"gravity cannot depend on '{name}'", fix, key)
        if gravity.is_scalar() and gravity.is_zero():
            return ca.SX.zeros(3)
        if gravity.shape != (3, 1):
            raise wrong_shape(gravity.shape, (3,), key)
        return gravity

    def _values_of(self, g: ca.SX) -> ca.SX:
        parts = zip(self.group.factors, self.group.stored, strict=True)
        return ca.densify(ca.vertcat(*(ca.vec(group.value(g[part])) for group, part in parts)))


def _symbols(shapes: Iterable[tuple[str, tuple[int, ...]]]) -> dict[str, ca.SX]:
    return {name: ca.SX.sym(name, *shape) for name, shape in shapes}


def stacked(symbols: Mapping[str, ca.SX]) -> ca.SX:
    """All the entries in one column, column by column."""
    return ca.veccat(*symbols.values()) if symbols else ca.SX(0, 1)


def slices(symbols: Mapping[str, ca.SX]) -> dict[str, slice]:
    """Where each name lies in ``stacked(symbols)``."""
    edges = [0, *accumulate(symbol.numel() for symbol in symbols.values())]
    return {name: slice(edges[index], edges[index + 1]) for index, name in enumerate(symbols)}


def first_used(expression: ca.SX, symbols: Mapping[str, ca.SX]) -> str | None:
    """The first of the names that the expression depends on."""
    if not symbols or not ca.depends_on(expression, stacked(symbols)):
        return None
    return next(name for name, symbol in symbols.items() if ca.depends_on(expression, symbol))
