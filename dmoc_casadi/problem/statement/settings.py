"""The ``time`` and ``method`` keys: the duration, the mesh, and how a problem is to be solved."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmoc_casadi.expressions import Formula
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem.statement.reading import (
    MAX_NODES,
    MAX_STEPS,
    FrozenMapping,
    assign,
    check_count,
    describe,
    is_word,
    read_entries,
    read_fields,
    read_flag,
    read_formula,
    read_formulas,
    read_integer,
    read_list,
    read_number,
    read_text,
)
from dmoc_casadi.support.errors import InputError, suggest

DURATION = ("time", "duration")
FREE_DURATION_KEYS = ("min", "max", "guess")
_FREE_EXAMPLE = "{min: 0.1, max: 10, guess: 2}"
LARGEST_INT = 2**31 - 1  # IPOPT counts in 32 bits
IN_RESULT = "<result>/"
"""Starts an ``output_file`` that is saved with the result, wherever that goes."""
_LOG_SUFFIXES = (".log", ".out", ".txt")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\.", re.IGNORECASE)  # on Windows
_LIBRARIES = {
    **dict.fromkeys(("ma27", "ma57", "ma77", "ma86", "ma97", "ma28", "mc19"), "hsllib"),
    "equilibration-based": "hsllib",
    "pardiso": "pardisolib",
}
_PATHS = ("output_file", "option_file_name", "hsllib", "pardisolib")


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


@dataclass(frozen=True)
class Method:
    """The scheme (None: a Gauss scheme of the solver's choice), the accuracy and the budgets."""

    scheme: str | None = None
    tolerance: float = 1e-6
    search: bool = False
    seed: int = 0
    max_iterations: int | None = None
    time_limit: float | None = None
    ipopt: Mapping[str, int | float | str] = field(default_factory=FrozenMapping)

    def __post_init__(self) -> None:
        options = read_entries(
            self.ipopt, ("method", "ipopt"), "{mu_strategy: adaptive}", str.lower
        )
        assign(
            self,
            tolerance=_read_positive(self.tolerance, "tolerance"),
            search=read_flag(self.search, ("method", "search")),
            seed=read_integer(self.seed, ("method", "seed"), 0, 2**32 - 1),
            ipopt=FrozenMapping({n: _read_option(n, item) for n, item in options.items()}),
        )
        if self.tolerance >= 1:
            cause = f"a relative error of {self.tolerance:g} asks for no accuracy at all"
            raise InputError(cause, "write a number below 1, such as 1e-6", ("method", "tolerance"))
        if self.scheme is not None:
            assign(self, scheme=_read_scheme(self.scheme))
        if self.max_iterations is not None:
            key = ("method", "max_iterations")
            assign(self, max_iterations=read_integer(self.max_iterations, key, 0, LARGEST_INT))
        if self.time_limit is not None:
            assign(self, time_limit=_read_positive(self.time_limit, "time_limit"))


def fit_to_sum_cost(method: Method, time: Time) -> Method:
    """The method for a cost that sums over the nodes, and so depends on the mesh."""
    if time.steps is None:
        fix = "give time.steps, or write the cost as an 'integral'"
        raise InputError("a 'sum' over the steps needs a fixed mesh", fix, ("cost", "sum"))
    if method.scheme is None:
        return replace(method, scheme="rectangle")
    if not SCHEMES[method.scheme].controls_at_nodes:
        fitting = " or ".join(name for name, row in SCHEMES.items() if row.controls_at_nodes)
        raise InputError(
            f"cost.sum needs controls at the nodes, and '{method.scheme}' has none there",
            f"use {fitting}, or write the cost as an 'integral'",
            ("method", "scheme"),
        )
    return method


def log_name(path: str) -> str:
    """A plain name that is safe on every system, and is none of a result's own files."""
    name = re.sub(r"[^A-Za-z0-9._-]", "_", re.split(r"[/\\]", path.strip())[-1])
    name = name.lstrip(".-") or "ipopt"
    name = name if name.lower().endswith(_LOG_SUFFIXES) else f"{name}.log"
    return f"ipopt-{name[-64:]}" if len(name) > 70 or _DEVICE.match(name) else name


def result_log(method: Method) -> str:
    """The name under which IPOPT's log is saved with the result; empty if it is not."""
    path = str(method.ipopt.get("output_file", ""))
    return log_name(path) if path.startswith(IN_RESULT) else ""


def library_for(option: str, value: object) -> str | None:
    """The option that names the library which IPOPT loads for this choice."""
    return None if option in _PATHS else _LIBRARIES.get(str(value).strip().lower())


def _read_scheme(value: Any) -> str:
    key = ("method", "scheme")
    name = read_text(value, key).strip().lower()
    if name not in SCHEMES:
        raise InputError(f"unknown scheme {describe(value)}", suggest(name, SCHEMES), key)
    return name


def _read_positive(value: Any, name: str) -> float:
    result = read_number(value, ("method", name))
    if result <= 0:
        raise InputError(f"{result:g} is not positive", "write a number above 0", ("method", name))
    return result


def _read_option(name: str, value: Any) -> int | float | str:
    """IPOPT's options are integers, reals or words, and its words for a flag are yes and no."""
    key = ("method", "ipopt", name)
    text = read_text(value, key).strip()
    if name in _PATHS:
        return text
    if re.fullmatch(r"[+-]?[0-9]{1,9}", text):
        return int(text)
    typed = read_formula(text, key)
    if isinstance(typed, float):
        return typed
    return {"true": "yes", "false": "no"}.get(text.lower(), text)
