import numpy as np
import pytest


def test_controls_between_points_keep_to_limits_that_are_not_plain_bounds(solved):
    flight = solved("free_flyer")
    u = flight.at(np.linspace(0, flight.duration, 4001))["u"]
    assert u.min() >= 0
    assert max((u[:, 0] + u[:, 1]).max(), (u[:, 2] + u[:, 3]).max()) <= 1 + 1e-9


def test_controls_between_points_keep_to_an_equality(solved):
    orbit = solved("orbit_raising")
    values = orbit.at(np.linspace(0, orbit.duration, 1001))
    assert np.hypot(*(values[name] for name in orbit.problem.controls)) == pytest.approx(
        1, abs=1e-9
    )
