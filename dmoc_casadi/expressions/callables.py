"""Runs a formula that is a Python function, and explains the ways it can go wrong."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi as ca

from dmoc_casadi.errors import InputError
from dmoc_casadi.expressions.infinity import irregular_constants
from dmoc_casadi.expressions.scope import Names, Scope

_USE_CASADI = "use casadi functions on symbols, such as casadi.sin; math.sin and float() give NaN"
_NO_BRANCHES = (
    "a symbol has no truth value: use casadi.if_else, fmin and fmax for if, min and max, "
    "and write a <= x <= b as [a <= x, x <= b]"
)


def label(function: Callable[..., Any]) -> str:
    """A function's name, and where it was written."""
    name = getattr(function, "__name__", type(function).__name__)
    code = getattr(function, "__code__", None)
    return f"{name} ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else name


def call(function: Callable[..., Any], scope: Scope) -> Any:
    """What the function returns for the scope's names."""
    try:
        return function(Names(scope))
    except InputError:
        raise
    except Exception as error:
        summary = traceback.format_exception_only(error)[-1].strip()
        fix = f"let it take one argument s, read names as s.theta, and {_USE_CASADI}"
        raise InputError(
            f"the function {label(function)} raised {summary}",
            _NO_BRANCHES if "truth value" in summary else fix,
        ) from error


def infinities_in(value: ca.SX) -> list[float]:
    """Checks every constant of a graph: ``float(symbol)`` silently leaves a NaN there."""
    constants = irregular_constants(value)
    if any(map(math.isnan, constants)):
        raise InputError("the formula holds a NaN", _USE_CASADI)
    return constants
