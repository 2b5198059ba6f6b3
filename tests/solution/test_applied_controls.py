import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.solution import unpacked
from dmoc_casadi.solution.scales import scales_of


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


def test_the_largest_violation_of_a_limit_on_control_and_state_is_reported(point_mass):
    problem = point_mass(constraints={"path": ["u + 2*x_dot <= 5"]})
    solution = dmoc.solve(problem)
    values = solution.at(np.linspace(0, 1, 2001))
    size = scales_of(problem, unpacked(solution)[0]).constraints[problem.model.path][0]
    worst = (values["u"] + 2 * values["x_dot"] - 5).max() / size
    assert worst > 1e-3
    assert solution.error_estimate["violation"] == pytest.approx(worst, rel=0.3)
