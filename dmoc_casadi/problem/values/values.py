"""The numbers of a problem, apart from its structure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dmoc_casadi.expressions import Formula
from dmoc_casadi.expressions.infinity import NO_LIMIT, STAND_IN
from dmoc_casadi.groups import S1
from dmoc_casadi.problem.statement.reading import MAX_NUMBERS, check_count, read_number
from dmoc_casadi.problem.statement.settings import DURATION, Time
from dmoc_casadi.problem.statement.statement import Statement
from dmoc_casadi.problem.values.boundary_values import EndMasks, EndValues, evaluate_end
from dmoc_casadi.problem.values.constants import Constants
from dmoc_casadi.support.errors import InputError, Key, suggest


@dataclass(frozen=True, eq=False, repr=False)
class Values:
    """What may change between two solves of one model.

    ``parameters`` is the model's ``p``: every parameter in its declared order, column by
    column. ``duration`` is the guess when the duration is free; without a ``max`` its upper
    bound is infinite.
    """

    parameters: np.ndarray
    duration: float
    duration_bounds: tuple[float, float]
    initial: EndValues
    final: EndValues
    _by_name: Mapping[str, np.ndarray] = field(repr=False)

    def parameter(self, name: str) -> np.ndarray:
        """A parameter's value: with no axis for a scalar, one for a vector, two for a matrix."""
        if name not in self._by_name:
            cause = f"there is no parameter '{name}'"
            raise InputError(cause, suggest(name, self._by_name), ("parameters", name))
        value = self._by_name[name].copy()
        return value if value.shape[1] > 1 else value.squeeze()


class Layout(NamedTuple):
    """What the values decide about the model."""

    parameter_shapes: tuple[tuple[int, ...], ...]
    free_duration: bool
    initial: EndMasks
    final: EndMasks


class Evaluation(NamedTuple):
    """The values of a statement, with what came to light on the way."""

    values: Values
    layout: Layout
    notes: tuple[str, ...]
    constants: Constants


def evaluate_values(statement: Statement, earlier: Constants | None) -> Evaluation:
    """Evaluates the parameters, the duration and the ends; ``earlier`` saves repeating work."""
    coordinates = statement.coordinates
    variables = [n for name, c in coordinates.items() for n in (name, c.velocity, c.momentum)]
    variables += statement.robot.links if statement.robot else ()
    constants = Constants(
        statement.parameters, statement.definitions, [*variables, *statement.controls], earlier
    )
    parameters = _parameters(statement.parameters, constants)
    duration, bounds = _duration(statement.time, constants)
    first_masks, first, first_notes = evaluate_end(
        statement.initial, "initial", coordinates, constants
    )
    last_masks, last, last_notes = evaluate_end(statement.final, "final", coordinates, constants)
    packed = np.concatenate([np.empty(0), *(value.ravel("F") for value in parameters.values())])
    packed.setflags(write=False)
    values = Values(packed, duration, bounds, first, last, parameters)
    shapes = tuple(value.shape for value in parameters.values())
    layout = Layout(shapes, statement.time.free, first_masks, last_masks)
    notes = (*first_notes, *last_notes, *_turn_notes(statement, values, layout))
    return Evaluation(values, layout, notes, constants)


def _parameters(formulas: Mapping[str, Formula], constants: Constants) -> dict[str, np.ndarray]:
    parameters, size = {}, 0
    for name, formula in formulas.items():
        value = constants.array(("parameters", name), formula)
        parameters[name] = np.where(np.isinf(value), np.copysign(STAND_IN, value), value)
        size += parameters[name].size
        check_count(size, MAX_NUMBERS, "numbers in the parameters", ("parameters", name))
    return parameters


def _duration(time: Time, constants: Constants) -> tuple[float, tuple[float, float]]:
    if isinstance(time.duration, Mapping):
        return _free_duration(time.duration, constants)
    if time.duration is not None:
        duration = _positive(DURATION, time.duration, constants)
    else:
        assert time.step is not None and time.steps is not None  # Time has one or the other
        key = ("time", "step")
        duration = read_number(time.steps * _positive(key, time.step, constants), key)
    return duration, (duration, duration)


def _free_duration(
    formulas: Mapping[str, Formula], constants: Constants
) -> tuple[float, tuple[float, float]]:
    given = {name: _positive((*DURATION, name), item, constants) for name, item in formulas.items()}
    if given.get("max", 0) >= NO_LIMIT:
        del given["max"]
    least, most = given["min"], given.get("max", math.inf)
    if least > most:
        cause = f"the duration's min, {least:g}, is above its max, {most:g}"
        raise InputError(cause, "swap them", DURATION)
    middle = math.sqrt(least) * math.sqrt(most) if "max" in given else max(1.0, 2 * least)
    guess = given.get("guess", min(max(middle, least), most))
    if not least <= guess <= most:
        cause = f"the guess {guess:g} is outside the range from {least:g} to {most:g}"
        raise InputError(cause, "move it inside, or leave it out", (*DURATION, "guess"))
    return guess, (least, most)


def _positive(key: Key, formula: Formula, constants: Constants) -> float:
    value = constants.scalar(key, formula)
    if value <= 0:
        cause = f"a duration must stay above zero, but this is {value:g}"
        raise InputError(cause, "write a positive number", key)
    return value


def _turn_notes(statement: Statement, values: Values, layout: Layout) -> Iterator[str]:
    stored = tangent = 0
    for name, coordinate in statement.coordinates.items():
        fixed = layout.initial.configuration[tangent] and layout.final.configuration[tangent]
        turns = abs(values.final.configuration[stored] - values.initial.configuration[stored])
        if coordinate.group == S1 and fixed and turns / math.tau > 1 - 1e-9:
            yield (
                f"final.{name} is a whole turn or more from initial.{name}, but an S1 angle "
                f"ignores the whole turns that are written. Declare {name}: R if they count."
            )
        stored += coordinate.group.size
        tangent += coordinate.group.dim
