"""Which expressions keep one sign, for the values that a model was built with."""

from __future__ import annotations

import sys

import casadi as ca

from dmoc_casadi.expressions.intervals import enclosure
from dmoc_casadi.problem.symbols import Symbols
from dmoc_casadi.problem.values import Values


class Signs:
    """Remembers what it was asked, since the model holds only while the answers stay the same."""

    def __init__(self, symbols: Symbols, values: Values) -> None:
        self._symbols, self._values = symbols, values
        self._asked: list[ca.SX] = []
        self.answers: list[bool] = []

    def never_negative(self, expression: ca.SX) -> bool:
        """Whether it is sure to be zero or more, at every time and in every state."""
        if expression.is_constant():
            return float(expression) >= 0
        self._asked.append(expression)
        self.answers += self._answer([expression], self._values)
        return self.answers[-1]

    def always_positive(self, expression: ca.SX) -> bool:
        return self.never_negative(expression - sys.float_info.min)

    def always_zero(self, expression: ca.SX) -> bool:
        return self.never_negative(expression) and self.never_negative(-expression)

    def hold_for(self, values: Values) -> bool:
        """Whether other values give the same answers."""
        return not self._asked or self._answer(self._asked, values) == self.answers

    def _answer(self, expressions: list[ca.SX], values: Values) -> list[bool]:
        symbols, durations = self._symbols, values.duration_bounds
        known = ca.substitute(ca.vertcat(*expressions), symbols.p, ca.SX(ca.DM(values.parameters)))
        times, ranges = ca.vertcat(symbols.t, symbols.t_f), [(0.0, durations[1]), durations]
        return [
            bool((float(item) if item.is_constant() else enclosure(item, times, ranges)[0]) >= 0)
            for item in ca.vertsplit(known)
        ]
