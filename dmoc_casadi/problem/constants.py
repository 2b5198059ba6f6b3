"""Evaluates the formulas that stand for plain numbers: parameters, end values, durations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import casadi as ca
import numpy as np

from dmoc_casadi.errors import InputError, Key
from dmoc_casadi.expressions import Formula, evaluate, evaluate_value
from dmoc_casadi.expressions.infinity import misplaced
from dmoc_casadi.problem.reading import at, may_be_infinite
from dmoc_casadi.problem.scope import LazyScope, named, wrong_shape

T = TypeVar("T")


class Memo(NamedTuple):
    """A result, what was written for it, and every name that it depends on.

    ``normalised`` is the most by which a quaternion that went into it missed unit length.
    """

    written: Any
    result: Any
    reads: frozenset[str]
    normalised: float


@dataclass
class _Reader:
    """What the formula at ``key`` has met so far."""

    key: Key
    reads: set[str] = field(default_factory=set)
    normalised: float = 0.0


class Constants(LazyScope):
    """The scope of the parameters, and of the definitions that hold nothing else.

    It takes over from ``earlier`` each result that the changed parameters leave alone, which
    is what makes new values for a problem cheap.
    """

    def __init__(
        self,
        parameters: Mapping[str, Formula],
        definitions: Mapping[str, Formula],
        variables: Iterable[str],
        earlier: Constants | None = None,
    ) -> None:
        formulas = {**named("parameters", parameters), **named("definitions", definitions)}
        super().__init__({}, formulas)
        self._variables = {"t", "t_f", *variables}
        self._readers: list[_Reader] = []
        self._memos: dict[Key, Memo] = {}
        if earlier is not None:
            changed = {name for name in parameters if formulas[name] != earlier.formulas[name]}
            self._memos = {k: m for k, m in earlier._memos.items() if changed.isdisjoint(m.reads)}

    def remember(self, key: Key, written: Any, compute: Callable[[], T]) -> T:
        """The result of ``compute`` for what is ``written`` at ``key``, computed only if new."""
        memo = self._memos.get(key)
        if memo is None or memo.written != written:
            reader = _Reader(key)
            self._readers.append(reader)
            try:
                result = compute()
            finally:
                self._readers.pop()
            memo = Memo(written, result, frozenset(reader.reads), reader.normalised)
            self._memos[key] = memo
        return memo.result

    def resolve(self, name: str) -> ca.SX | None:
        if name in self._variables:
            raise self._not_constant(name)
        value = super().resolve(name)
        if value is not None and self._readers:
            memo = self._memos[self.formulas[name][0]]
            self._readers[-1].reads.update([name], memo.reads)
            self.normalised(memo.normalised)
        return value

    def normalised(self, change: float) -> None:
        self._readers[-1].normalised = max(self._readers[-1].normalised, change)

    def normalised_so_far(self) -> float:
        """The same as a memo's ``normalised``, for the result that is being computed."""
        return self._readers[-1].normalised

    def define(self, name: str) -> ca.SX:
        return ca.SX(ca.DM(self.array(*self.formulas[name])))

    def array(self, key: Key, formula: Formula) -> np.ndarray:
        """The value of a formula, with two axes. It is finite unless it may be a limit."""
        return self.remember(key, formula, lambda: self._array(key, formula))

    def scalar(self, key: Key, formula: Formula) -> float:
        """The value of a formula that must be one number."""
        value = self.array(key, formula)
        if value.size != 1:
            raise wrong_shape(value.shape, (), key)
        return float(value[0, 0])

    def partly_free(
        self, key: Key, formula: Formula, identity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A value that may be ``identity`` or hold ``free``, and which of its items are free."""
        if (value := _plain_numbers(formula)) is not None:
            return value, np.zeros(value.shape, dtype=bool)
        with at(key):
            expression, free = evaluate_value(formula, self, ca.SX(ca.DM(identity)))
        return self._numbers(expression, key), free

    def _array(self, key: Key, formula: Formula) -> np.ndarray:
        if (value := _plain_numbers(formula)) is not None:
            return value
        with at(key):
            return self._numbers(evaluate(formula, self, infinite=True), key)

    def _numbers(self, expression: ca.SX, key: Key) -> np.ndarray:
        value = _numbers(expression, key)
        if np.isinf(value).any() and not may_be_infinite(key):
            read = sorted(self._readers[-1].reads) if self._readers else []
            infinite = (name for name in read if np.isinf(self.array(*self.formulas[name])).any())
            raise misplaced(next(infinite, ""), key)
        return value

    def _not_constant(self, name: str) -> InputError:
        key = next(r.key for r in reversed(self._readers) if r.key[0] != "definitions")
        fixes = {
            "parameters": "move it to 'definitions'",
            "time": "use only numbers and parameters here",
        }
        fix = fixes.get(str(key[0]), f"leave it free, and relate it under constraints.{key[0]}")
        return InputError(f"this must be a constant, but it depends on '{name}'", fix, key)


def _plain_numbers(formula: Formula) -> np.ndarray | None:
    """A number or a list of numbers needs no parser."""
    items = formula if isinstance(formula, tuple) else (formula,)
    if all(isinstance(item, float) for item in items):
        return np.array(items).reshape(-1, 1)
    return None


def _numbers(expression: ca.SX, key: Key) -> np.ndarray:
    if symbols := ca.symvar(expression):
        fix = "build it from the parameters that the function is given"
        raise InputError(f"the symbol '{symbols[0]}' is not one of the problem's", fix, key)
    value = ca.evalf(expression).full()
    if np.isnan(value).any():
        fix = "look for a division by zero, or a function used outside its domain"
        raise InputError("the value holds nan", fix, key)
    return value
