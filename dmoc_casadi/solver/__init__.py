"""From a problem to a verified solution."""
