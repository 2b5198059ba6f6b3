"""Indirect shooting: Newton's method on the discrete necessary conditions, without IPOPT."""
