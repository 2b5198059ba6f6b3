"""New values for the parameters, the ends and the duration of a problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dmoc_casadi.errors import InputError, Key, suggest
from dmoc_casadi.problem.ends import merge_end, read_end
from dmoc_casadi.problem.reading import FrozenMapping, read_fields, read_formulas
from dmoc_casadi.problem.statement import Statement
from dmoc_casadi.problem.timing import DURATION, FREE_DURATION_KEYS


def changed_keys(parameters: Any, initial: Any, final: Any, duration: Any) -> set[Key]:
    """The keys that the new values replace."""
    keys: set[Key] = set() if duration is None else {DURATION}
    for section, entries in (("parameters", parameters), ("initial", initial), ("final", final)):
        if isinstance(entries, Mapping):
            keys.update((section, name) for name in entries)
        elif entries is not None:
            keys.add((section,))
    return keys


def merged(
    statement: Statement, parameters: Any, initial: Any, final: Any, duration: Any
) -> dict[str, Any]:
    """The keys of the statement that change, with the new values merged in."""
    keys: dict[str, Any] = {}
    if parameters is not None:
        given = read_formulas(parameters, ("parameters",), "{'m': 2}")
        for name in given:
            if name not in statement.parameters:
                fix = suggest(name, statement.parameters)
                raise InputError(f"there is no parameter '{name}'", fix, ("parameters", name))
        keys["parameters"] = FrozenMapping({**statement.parameters, **given})
    for side, end in (("initial", initial), ("final", final)):
        if end is not None:
            old = getattr(statement, side)
            keys[side] = merge_end(old, read_end(end, side), statement.coordinates)
    if duration is not None:
        time = statement.time
        if isinstance(duration, Mapping) and isinstance(time.duration, Mapping):
            duration = {**time.duration, **read_fields(duration, DURATION, FREE_DURATION_KEYS)}
        keys["time"] = replace(time, duration=duration, step=None)
    return keys
