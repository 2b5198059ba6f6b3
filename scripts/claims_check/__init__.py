"""Random linear-quadratic problems with known optima, to count the solver's false claims."""
