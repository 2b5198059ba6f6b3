"""Leaving momenta out of the NLP must not cost the multipliers their accuracy."""

import numpy as np
import pytest


@pytest.mark.parametrize("scheme", ["rectangle", "midpoint", "gauss4"])
def test_the_multipliers_of_very_short_steps_keep_their_digits(solved, scheme):
    nodes = [0, 1e-13, 1e-10, 1e-7, *np.linspace(0.01, 0.5, 50), 0.5 + 1e-11, 0.7, 0.85, 1]
    mesh = {"time.steps": None, "time.nodes": nodes, "method.scheme": scheme}
    solution = solved("ball_beam_1", mesh | {"cost": {"sum": None, "integral": "u^2/2"}})
    assert max(each.worst for each in solution.verification.residuals.values()) < 1e-10
