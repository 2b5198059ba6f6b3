"""The ``time`` key: the duration and the mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions import Formula
from dmoc_casadi.problem.limits import MAX_NODES, MAX_STEPS
from dmoc_casadi.problem.reading import (
    assign,
    check_count,
    is_word,
    read_fields,
    read_formula,
    read_formulas,
    read_integer,
    read_list,
    read_number,
)

DURATION = ("time", "duration")
FREE_DURATION_KEYS = ("min", "max", "guess")
_FREE_EXAMPLE = "{min: 0.1, max: 10, guess: 2}"


@dataclass(frozen=True)
class Time:
    """The duration, fixed or ``{min, max, guess}``, and the mesh if the user fixes one.

    ``step`` and ``steps`` together stand for a duration. ``nodes`` are fractions of the
    duration, and set ``steps`` too.
    """

    duration: Formula | Mapping[str, Formula] | None = None
    steps: int | None = None
    step: Formula | None = None
    nodes: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.steps is not None:
            assign(self, steps=read_integer(self.steps, ("time", "steps"), 1, MAX_STEPS))
        if self.step is not None:
            self._read_step()
        else:
            assign(self, duration=_read_duration(self.duration))
        if self.nodes is not None:
            self._read_nodes()

    @property
    def free(self) -> bool:
        """Whether the solver chooses the duration."""
        return isinstance(self.duration, Mapping)

    def _read_step(self) -> None:
        key = ("time", "step")
        for other in ("duration", "nodes"):
            if getattr(self, other) is not None:
                fix = f"give 'step' and 'steps', or leave out 'step' and keep '{other}'"
                raise InputError(f"'step' and '{other}' are both given", fix, key)
        if self.steps is None:
            raise InputError("'step' needs 'steps'", "add the number of steps", key)
        assign(self, step=read_formula(self.step, key))

    def _read_nodes(self) -> None:
        key = ("time", "nodes")
        written = read_list(self.nodes, key)
        check_count(len(written), MAX_NODES, "nodes", key)
        nodes = [read_number(node, (*key, index)) for index, node in enumerate(written)]
        # A computed mesh may miss its ends by rounding.
        if len(nodes) < 2 or abs(nodes[0]) > 1e-12 or abs(nodes[-1] - 1) > 1e-12:
            fix = "write fractions of the duration, such as [0, 0.1, 0.4, 1]"
            raise InputError("the nodes must start at 0 and end at 1", fix, key)
        nodes[0], nodes[-1] = 0.0, 1.0
        for index in np.flatnonzero(np.diff(nodes) <= 0)[:1] + 1:
            cause = f"the node {nodes[index]:g} does not lie after {nodes[index - 1]:g}"
            raise InputError(cause, "list each node once, in rising order", (*key, int(index)))
        if self.steps not in (None, len(nodes) - 1):
            cause = f"'steps' is {self.steps}, but the nodes make {len(nodes) - 1} steps"
            raise InputError(cause, "give either 'steps' or 'nodes'", ("time", "steps"))
        assign(self, nodes=tuple(nodes), steps=len(nodes) - 1)


def fixed_mesh(time: Time) -> np.ndarray | None:
    """The nodes from 0 to 1, or None when the solver chooses the mesh."""
    if time.nodes is not None:
        return np.array(time.nodes)
    return None if time.steps is None else np.linspace(0.0, 1.0, time.steps + 1)


def _read_duration(value: Any) -> Formula | Mapping[str, Formula]:
    if value is None:
        fix = f"add time: {{duration: 10}}, or {{duration: {_FREE_EXAMPLE}}} to leave it free"
        raise InputError("the duration is missing", fix, DURATION)
    if not (isinstance(value, Mapping) or is_word(value, "free")):
        return read_formula(value, DURATION)
    fields = read_fields(value, DURATION, FREE_DURATION_KEYS) if isinstance(value, Mapping) else {}
    if "min" not in fields:
        cause = "a free duration without a 'min' may reach zero"
        raise InputError(cause, f"give its range, such as {_FREE_EXAMPLE}", DURATION)
    return read_formulas(fields, DURATION, _FREE_EXAMPLE)
