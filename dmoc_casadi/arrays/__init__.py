"""Runs CasADi functions along NumPy arrays, with time along the first axis."""

from dmoc_casadi.arrays.algebra import Array, cotimes, distinct, finite_peak, peak, scatter, times
from dmoc_casadi.arrays.buffers import Attached, Buffered, call
from dmoc_casadi.arrays.rows import Along, along, apply
from dmoc_casadi.arrays.threads import in_turn, standing_aside

__all__ = [
    "Along",
    "Array",
    "Attached",
    "Buffered",
    "along",
    "apply",
    "call",
    "cotimes",
    "distinct",
    "finite_peak",
    "in_turn",
    "peak",
    "scatter",
    "standing_aside",
    "times",
]
