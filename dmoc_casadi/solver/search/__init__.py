"""Looks for cheaper optima than the one beside the guess."""
