"""Indirect shooting: Newton's method on the discrete necessary conditions, without IPOPT."""

from dmoc_casadi.shooting.indirect import Shot, amplification, obstacle, shoot

__all__ = ["Shot", "amplification", "obstacle", "shoot"]
