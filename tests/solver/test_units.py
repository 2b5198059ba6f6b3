"""A change of the units of mass, length and time changes an answer by just those factors."""

from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc

UNITS = {
    "a 1 g robot": (1e-3, 1, 1),
    "a 1,000 t station": (1e6, 1, 1),
    "small and quick": (1e-3, 1e-3, 1e-2),
    "large and slow": (1e6, 1e2, 1e3),
    "a nanogram over micrometres": (1e-12, 1e-6, 1e-4),
    "light and far": (1e-3, 1e7, 1e5),
}
in_every_unit = pytest.mark.parametrize(("kg", "m", "s"), UNITS.values(), ids=UNITS)


def assert_rescaled(found, reference, factors):
    for name, factor in factors.items():
        size = np.abs(reference[name]).max()
        np.testing.assert_allclose(
            found[name] / factor, reference[name], atol=1e-7 * size, rtol=0, err_msg=name
        )


@pytest.fixture(scope="module")
def cart_pole(gallery):
    return dmoc.Solver(gallery("cart_pole_1"))


@in_every_unit
def test_the_cart_pole(solved, cart_pole, kg, m, s):
    found = cart_pole.solve(
        parameters={"m_c": 0.5 * kg, "m_b": 0.1 * kg, "l": 0.1 * m, "g": 9.8 * m / s**2},
        initial={"xi": 2 * m},
        duration=10 * s,
    )
    force, reference = kg * m / s**2, solved("cart_pole_1")
    cost, momentum = force**2, force * s
    assert found.cost / cost == pytest.approx(reference.cost, rel=1e-9)
    states = {"xi": m, "theta": 1, "theta_dot": 1 / s, "mu_xi": momentum, "u": force}
    multipliers = {"lambda1": cost / momentum, "lambda2": cost / m, "lambda3": cost / momentum}
    multipliers |= {"lambda4": cost / momentum / m, "lambda5": cost, "lambda6": cost / momentum / m}
    assert_rescaled(found, reference, states | multipliers)

    # The verdict is as strict in these units as in any.
    off = replace(found, arrays={**found.arrays, "control.u": found["u"] * (1 + 1e-4)})
    assert not dmoc.verify(off).passed


@pytest.fixture(scope="module")
def vehicle(gallery):
    overrides = {"parameters.arm": 1, "cost.integral": "(sumsq(u[0:3]/arm) + sumsq(u[3:6]))/2"}
    solver = dmoc.Solver(gallery("underwater_vehicle", overrides | {"time.steps": 5}))
    return solver, solver.solve()


@in_every_unit
def test_the_vehicle(vehicle, kg, m, s):
    solver, reference = vehicle
    inertia, mass = np.diag([1, 2, 2.5]) * kg * m**2, np.diag([8.0, 12, 15]) * kg
    found = solver.solve(
        parameters={"J": inertia, "M": mass, "arm": m},
        final={"g": f"pose(from_rotvec([0.4, -0.3, 0.9]), {m}*[1, 2, -1])"},
        duration=5 * s,
    )
    force, lengths = kg * m / s**2, np.repeat([1, m], 3)
    cost, pose = force**2 * s, np.ones((4, 4))
    pose[:3, 3] = m
    assert found.cost / cost == pytest.approx(reference.cost, rel=1e-9)
    factors = {"g": pose, "twist": lengths / s, "u": force * m / lengths, "lambda2": cost / lengths}
    assert_rescaled(found, reference, factors)


@pytest.mark.parametrize("weight", [1e-15, 1e15])
def test_the_unit_of_the_cost_leaves_the_motion_alone(solved, weight):
    found = solved("ball_beam_2", {"cost.sum": f"{weight}*u^2/2"})
    assert_rescaled(found, solved("ball_beam_2"), {"xi": 1, "u": 1, "lambda5": weight})
