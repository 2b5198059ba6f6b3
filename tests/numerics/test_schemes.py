"""Every row of the table: its coefficients, and its order measured against closed forms."""

import math
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.numerics.schemes import GAUSS_SCHEMES, SCHEMES, lagrange_basis

every_scheme = pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)


def test_the_names_that_users_rely_on():
    gauss = [f"gauss{order}" for order in range(4, 17, 2)]
    assert list(SCHEMES) == ["rectangle", "trapezoid", "midpoint", *gauss]


@every_scheme
def test_quadratures_are_exact_below_the_order(scheme):
    powers = np.arange(scheme.order + 1)
    monomials = scheme.points[:, None] ** powers
    assert_allclose(scheme.force_weights @ monomials[:, :-1], 1 / powers[1:], rtol=1e-14)
    misses = np.abs(scheme.lagrangian_weights @ monomials - 1 / (powers + 1))
    assert misses[:-1].max() < 1e-14 < 1e-10 < misses[-1]


@every_scheme
def test_the_basis_reproduces_polynomials_through_zero(scheme):
    powers, tau = np.arange(1, scheme.degree + 1), scheme.points[:, None]
    increments = scheme.knots[:, None] ** powers
    assert_allclose(scheme.values @ increments, tau**powers, atol=1e-14)
    assert_allclose(scheme.slopes @ increments, powers * tau ** (powers - 1), atol=1e-13)


@every_scheme
def test_each_point_uses_the_control_of_its_time(scheme):
    nodes = np.array([0, 0.5, 2, 2.25])
    expected = nodes[:-1, None] + np.diff(nodes)[:, None] * scheme.points
    assert_allclose(scheme.control_times(nodes)[scheme.control_index(3)], expected)
    assert (np.diff(scheme.control_times(nodes)) > 0).all()


def test_knots_are_lobatto_points():
    offset = math.sqrt(3 / 7) / 2
    assert_allclose(SCHEMES["gauss8"].knots, [0.5 - offset, 0.5, 0.5 + offset, 1])


def test_one_knot_gives_a_constant():
    assert lagrange_basis(np.array([0.5]), np.array([0.0, 0.3])).tolist() == [[1], [1]]


@cache
def oscillator():
    return dmoc.Problem(
        coordinates={"x": "R"},
        lagrangian="x_dot^2/2 - x^2/2",
        time={"duration": 24},
        initial={"x": 1, "x_dot": 0},
        final="free",
    )


@pytest.mark.parametrize("scheme", GAUSS_SCHEMES, ids=lambda scheme: scheme.name)
def test_gauss_schemes_turn_an_oscillator_by_the_pade_approximant(scheme):
    """The diagonal approximant of degree s agrees with exp to order 2s exactly."""
    n = scheme.order // 2
    numerator = sum(math.comb(n, j) / math.perm(2 * n, j) * (-6j) ** j for j in range(n + 1))
    motion = dmoc.simulate(oscillator(), steps=4, scheme=scheme.name)
    expected = (numerator / numerator.conjugate()) ** np.arange(5)
    assert_allclose(motion["x"] + 1j * motion["x_dot"], expected, rtol=0, atol=1e-13)


def flat_error(scheme, steps):
    motion = dmoc.simulate(oscillator(), steps=steps, scheme=scheme.name)
    return np.abs(motion["x"] + 1j * motion["x_dot"] - np.exp(-1j * motion.times)).max()


A, B, INERTIA = np.array([0.3, -0.2, 0.5]), np.array([0.9, 0.4, -0.3]), np.array([1, 1.5, 2])


@cache
def top():
    return dmoc.Problem(
        coordinates={"R": {"group": "SO3", "velocity": "w"}},
        controls={"u": 3},
        lagrangian="dot(w, diag([1, 1.5, 2]) @ w)/2 - R[2, 2]/10",
        forces={"R": "u - 0.3*w"},
        time={"duration": 12},
        initial={"R": "identity", "w": A + B},
        final="free",
    )


def coning(t):
    """The motion ``exp(t A) exp(t B)``, its body velocity, and the torque that makes it."""
    first, second = (Rotation.from_rotvec(np.outer(t, axis)) for axis in (A, B))
    attitude, w = (first * second).as_matrix(), second.apply(A, inverse=True) + B
    weight = np.cross([0, 0, 0.1], attitude[:, 2])
    return attitude, w, INERTIA * np.cross(w, B) + np.cross(w, INERTIA * w) + 0.3 * w + weight


def curved_error(scheme, steps):
    times = np.linspace(0, 12, steps + 1)
    torque = coning(scheme.control_times(times))[2]
    motion = dmoc.simulate(top(), {"u": torque}, steps=steps, scheme=scheme.name)
    attitude, w, _ = coning(times)
    return max(np.abs(motion["R"] - attitude).max(), np.abs(motion["w"] - w).max())


def slope(errors):
    return -np.polyfit(np.log(list(errors)), np.log(list(errors.values())), 1)[0]


@every_scheme
@pytest.mark.parametrize("error", [flat_error, curved_error], ids=["R", "SO3"])
def test_order_of_the_integrator(scheme, error):
    """A high order meets rounding early, so it is measured on a few long steps."""
    coarsest = max(6, 800 // scheme.order**2)
    errors = {int(n): error(scheme, int(n)) for n in coarsest * np.geomspace(1, 2.7, 7)}
    clear = {steps: size for steps, size in errors.items() if not size < 3e-14}
    assert len(clear) >= 4
    assert slope(clear) == pytest.approx(scheme.order, rel=0.05, abs=0.15)


def stop_an_oscillator():
    """The least effort is ``d' W^-1 d / 2``, with the Gramian W and the state d to be removed."""
    c, s = np.cos(2), np.sin(2)
    gramian, drift = np.array([[2 - s * c, s * s], [s * s, 2 + s * c]]) / 2, np.array([c, -s])
    keys = {
        "controls": ["u"],
        "forces": {"x": "u"},
        "time": {"duration": 2},
        "final": {"x": 0, "x_dot": 0},
        "cost": {"integral": "u^2/2"},
    }
    return oscillator().to_mapping() | keys, drift @ np.linalg.solve(gramian, drift) / 2


def slew():
    """A separate transcription gave this optimum.

    The force cancels the potential, without which ``rectangle`` would be ``trapezoid``.
    """
    keys = {
        "coordinates": {"R": {"group": "SO3", "velocity": "w"}},
        "controls": {"u": 3},
        "lagrangian": "dot(w, diag([3, 4, 6]) @ w)/2 - 5*R[2, 2]",
        "forces": {"R": "u + cross([0, 0, 5], R.T @ [0, 0, 1])"},
        "time": {"duration": 4},
        "initial": {"R": "identity", "at_rest": True},
        "final": {"R": "from_rotvec([0.3, -0.8, 1.4])", "at_rest": True},
        "cost": {"integral": "sumsq(u)/2"},
    }
    return keys, 7.24125206


@pytest.mark.parametrize("case", [stop_an_oscillator, slew], ids=["R", "SO3"])
@pytest.mark.parametrize(
    ("name", "coarse"),
    [("rectangle", 200), ("trapezoid", 40), ("midpoint", 20), ("gauss4", 8), ("gauss6", 5)],
)
def test_order_of_the_optimal_cost(case, name, coarse):
    keys, optimum = case()
    errors = {}
    for steps in (coarse, 2 * coarse):
        mesh = {"time": keys["time"] | {"steps": steps}, "method": {"scheme": name}}
        errors[steps] = abs(dmoc.solve(dmoc.Problem(**keys | mesh)).cost - optimum)
    assert slope(errors) == pytest.approx(SCHEMES[name].order, rel=0.05, abs=0.15)
