import numpy as np
import pytest

import dmoc_casadi as dmoc


def compared(problem):
    return dmoc.compare(problem, methods=[])


def test_rk4_damps_an_oscillator_by_its_known_factor(point_mass):
    problem = point_mass(
        lagrangian="x_dot^2/2 - x^2/2", forces={"x": "u - x_dot"}, method={"scheme": "midpoint"}
    )
    drift, h = compared(problem).drift, 0.25
    assert (drift.step, drift.times[-1], list(drift.curves)) == (h, 250, ["energy"])
    assert "No conserved momentum" in drift.note
    # The midpoint rule keeps a quadratic energy exactly, so the damping force has been dropped.
    assert np.abs(drift.curves["energy"]["variational"]).max() < 1e-11
    expected = (1 - h**6 / 72 + h**8 / 576) ** np.arange(1001) - 1
    assert drift.curves["energy"]["rk4"] == pytest.approx(expected, rel=1e-3)


def test_only_the_variational_integrator_keeps_a_bodys_momentum(gallery):
    changes = drift_of(gallery("slew", {"time.steps": 20}))
    assert list(changes) == ["energy", *(f"world(mu_R)[{i}]" for i in range(3))]
    for name in list(changes)[1:]:
        assert changes[name]["variational"] < 1e-12 < 1e-7 < changes[name]["rk4"] < 1e-2


def drift_of(problem):
    return compared(problem).summary()["drift"]["max_change"]


def test_a_lagrangian_with_time_has_no_energy_curve(point_mass):
    drift = compared(point_mass(lagrangian="(2 - t)*x_dot^2/2")).drift
    assert list(drift.curves) == ["mu_x"] and drift.times[-1] == 1
    assert "energy is not conserved" in drift.note


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lagrangian": "x_dot^2/2 - t*x"}, "depends on t"),
        ({"final": {"x": 0, "at_rest": True}}, "no node has kinetic energy"),
    ],
)
def test_a_note_says_why_there_is_no_drift(point_mass, changes, reason):
    comparison = compared(point_mass(**changes))
    assert comparison.drift is None and reason in comparison.notes[-1]


def test_a_motion_that_escapes_keeps_its_beginning(point_mass):
    drift = compared(point_mass(lagrangian="x_dot^2/2 + x^4/100")).drift
    assert "RK4 broke down" in drift.note
    for curve in drift.curves["energy"].values():
        assert np.abs(curve[:4]).max() < 1e-4
    assert np.isnan(drift.curves["energy"]["rk4"][-1])
