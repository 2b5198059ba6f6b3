"""Judges a trajectory and its multipliers, whatever method found them."""

from dmoc_casadi.verification.verifier import judge, verify

__all__ = ["judge", "verify"]
