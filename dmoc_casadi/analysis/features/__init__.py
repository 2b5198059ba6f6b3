"""Finds where a formula changes quickly or jumps, along an answer."""
