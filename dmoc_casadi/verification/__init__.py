"""Judges a trajectory and its multipliers, whatever method found them."""

from dmoc_casadi.verification.verifier import Examination, cost_of, judge, verify

__all__ = ["Examination", "cost_of", "judge", "verify"]
