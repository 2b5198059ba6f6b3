"""Names whose formulas are evaluated when they are first needed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import casadi as ca

from dmoc_casadi.errors import InputError, Key
from dmoc_casadi.expressions import Formula, Scope, evaluate, names_in
from dmoc_casadi.expressions.limits import check_total_operations
from dmoc_casadi.problem.reading import at, may_be_infinite

LAGRANGIAN = ("lagrangian",)

Named = Mapping[str, tuple[Key, Formula]]
"""Each name's place in the problem, and its formula."""


def named(section: str, formulas: Mapping[str, Formula]) -> Named:
    """The formulas under one key of the problem."""
    return {name: ((section, name), formula) for name, formula in formulas.items()}


class LazyScope(Scope):
    """Resolves names that may use each other in any order, and refuses cycles."""

    def __init__(self, known: Mapping[str, ca.SX], formulas: Named) -> None:
        self.known = dict(known)
        self.formulas = formulas
        self.open: dict[str, None] = {}  # the names being evaluated, outermost first
        self._operations: int | None = 0

    def names(self) -> Iterable[str]:
        return [*self.known, *(name for name in self.formulas if name not in self.known)]

    def resolve(self, name: str) -> ca.SX | None:
        if self._is_pending(name):
            self._define_with_needs(name)
        return self.known.get(name)

    def spend(self, operations: int) -> None:
        if self._operations is not None:
            self._operations += operations
            check_total_operations(self._operations)

    def stop_counting(self) -> None:
        """Once the problem's own formulas are built, any number of others may come and go."""
        self._operations = None

    def evaluate(self, key: Key, formula: Formula) -> ca.SX:
        """The value of the formula at ``key``."""
        with at(key):
            return evaluate(formula, self, may_be_infinite(key))

    def define(self, name: str) -> ca.SX:
        """The value of a name whose needs are met."""
        return self.evaluate(*self.formulas[name])

    def _is_pending(self, name: str) -> bool:
        return name in self.formulas and name not in self.known

    def _define_with_needs(self, name: str) -> None:
        """Depth first, without recursion: a chain of definitions may be thousands long."""
        with self._restoring_open():
            stack = [(name, self._enter(name))]
            while stack:
                current, needs = stack[-1]
                if need := next(filter(self._is_pending, needs), None):
                    stack.append((need, self._enter(need)))
                else:
                    self.known[current] = self.define(current)
                    del self.open[current]
                    stack.pop()

    def _enter(self, name: str) -> Iterator[str]:
        key, formula = self.formulas[name]
        if name in self.open:
            chain = [*self.open, name]
            cycle = " → ".join(chain[chain.index(name) :][:20])
            fix = "write one of them without the others"
            if any(self.formulas[link][0] == LAGRANGIAN for link in chain[chain.index(name) :]):
                fix = "a momentum follows from the Lagrangian: write that with velocities"
            raise InputError(f"'{name}' depends on itself: {cycle}", fix, key)
        self.open[name] = None
        with at(key):
            return iter(sorted(names_in(formula)))

    @contextmanager
    def _restoring_open(self) -> Iterator[None]:
        depth = len(self.open)
        try:
            yield
        finally:
            while len(self.open) > depth:
                self.open.popitem()


def shape_words(shape: tuple[int, ...]) -> str:
    """A shape as a message says it."""
    rows, columns = (*shape, 1, 1)[:2]
    if columns > 1:
        return f"a {rows} × {columns} matrix"
    return "a scalar" if rows == 1 else f"a vector of {rows}"


def wrong_shape(got: tuple[int, ...], expected: tuple[int, ...], key: Key) -> InputError:
    """The error for a value that does not have the shape of its place."""
    rows, columns = (*expected, 1, 1)[:2]
    if columns > 1:
        fix = "write identity, or use rotx, roty, rotz, from_rotvec, from_quat_wxyz or pose"
    elif rows > 1:
        fix = f"write a list of {rows} items"
    else:
        fix = "pick an item, such as v[0], or reduce it with dot, sumsq or sum"
    return InputError(f"expected {shape_words(expected)}, got {shape_words(got)}", fix, key)
