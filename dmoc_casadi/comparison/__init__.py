"""DMOC beside the shooting methods."""

from dmoc_casadi.comparison.comparing import compare
from dmoc_casadi.comparison.result import METHODS, Comparison, Drift, MethodResult, Robustness

__all__ = ["METHODS", "Comparison", "Drift", "MethodResult", "Robustness", "compare"]
