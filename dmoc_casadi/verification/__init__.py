"""Judges a trajectory and its multipliers, whatever method found them."""

from dmoc_casadi.verification.verifier import cost_of, judge, verify

__all__ = ["cost_of", "judge", "verify"]
