"""Judges a trajectory and its multipliers, whatever method found them."""
