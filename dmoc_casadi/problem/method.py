"""The ``method`` key: how a problem is to be solved."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from dmoc_casadi.errors import InputError, suggest
from dmoc_casadi.problem.reading import (
    FrozenMapping,
    assign,
    describe,
    read_entries,
    read_flag,
    read_formula,
    read_integer,
    read_number,
    read_text,
)
from dmoc_casadi.problem.timing import Time
from dmoc_casadi.schemes import SCHEMES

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
