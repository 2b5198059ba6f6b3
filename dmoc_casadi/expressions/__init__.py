"""The expression language: text, lists and Python functions to CasADi graphs, and back."""

from dmoc_casadi.expressions.formulas import (
    Comparison,
    Formula,
    evaluate,
    evaluate_comparisons,
    evaluate_value,
    names_in,
    number,
)
from dmoc_casadi.expressions.scope import Names, Scope, check_name

__all__ = [
    "Comparison",
    "Formula",
    "Names",
    "Scope",
    "check_name",
    "evaluate",
    "evaluate_comparisons",
    "evaluate_value",
    "names_in",
    "number",
]
