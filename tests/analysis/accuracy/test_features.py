"""Pulses, bumps and obstacles far smaller than a step, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import dmoc_casadi as dmoc
from dmoc_casadi.solver import refinement
from dmoc_casadi.solver.guess.starts import starting_mesh

ROOT_PI = np.sqrt(np.pi)


def after_impulses(impulses):
    """The least effort for the unit move, when impulses ``(size, time)`` act on the mass."""
    wanted = np.array([0, 1]) - sum(size * np.array([1, 1 - time]) for size, time in impulses)
    return wanted @ np.linalg.solve([[1, 1 / 2], [1 / 2, 1 / 3]], wanted) / 2


def leg(distance, speed, duration):
    """The least effort from rest to a speed."""
    return np.sum(6 * distance**2 / duration**3 - 6 * distance * speed / duration**2) + np.sum(
        2 * speed**2 / duration
    )


def least(function, start):
    return minimize(function, start, method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-14})


def round_a_disc(centre, radius):
    """Two cubics that meet where they touch it, below its centre."""

    def cost(choice):
        time, angle = choice
        touch = centre + radius * np.array([np.sin(angle), -np.cos(angle)])
        along = np.array([np.cos(angle), np.sin(angle)])
        return minimize_scalar(
            lambda v: leg(touch, v * along, time) + leg([1, 0] - touch, v * along, 1 - time)
        ).fun

    return least(cost, [centre[0], 0]).fun


@pytest.mark.parametrize("width", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("exp(-z^2)", ROOT_PI),
        ("1/cosh(min(abs(z), 300))^2", 2),
        ("1/(1 + z^4)^2", 3 * np.pi / 4 / np.sqrt(2)),
        ("max(0, 1 - abs(z))", 1),
        ("where(abs(z) < 1, 1, 0)", 2),
        ("tanh(z + 1) - tanh(z - 1)", 4),
        ("2^(-z^2)", ROOT_PI / np.sqrt(np.log(2))),
    ],
)
def test_a_gust(assert_optimum, slider, shape, area, width):
    definitions = {"z": f"(t - 0.41)/{width}", "gust": f"({shape})/{width}"}
    problem = slider(definitions=definitions, forces={"x": "u + gust"})
    assert_optimum(problem, after_impulses([(area, 0.41)]))


def test_a_gust_in_the_lagrangian(assert_optimum, slider):
    problem = slider(lagrangian="x_dot^2/2 + 1e4*x*exp(-((t - 0.41)/1e-4)^2)")
    assert_optimum(problem, after_impulses([(ROOT_PI, 0.41)]))


def test_a_train_of_pulses(assert_optimum, slider):
    problem = slider(forces={"x": "u + 1e4*where(fmod(t + 0.03, 0.1) < 1e-5, 1, 0)"})
    assert_optimum(problem, after_impulses((0.1, 0.07 + 0.1 * k + 5e-6) for k in range(10)))


def test_a_pulse_in_the_cost(assert_optimum, slider):
    problem = slider(cost={"integral": "u^2/2 + 1e5*exp(-((t - 0.41)/1e-5)^2)"})
    assert_optimum(problem, 6 + ROOT_PI)


def test_a_toll_on_a_narrow_stretch_of_the_way(assert_optimum, slider):
    """It is paid for as long as the mass is there, so the mass passes faster."""
    problem = slider(cost={"integral": "u^2/2 + 1e3*exp(-((x - 0.37)/1e-4)^2)"})
    limit = least(
        lambda z: leg(0.37, z[1], z[0]) + leg(0.63, z[1], 1 - z[0]) + 0.1 * ROOT_PI / z[1],
        [0.4, 1.5],
    )
    assert_optimum(problem, limit.fun)


def test_a_narrow_hill(assert_optimum, slider):
    """Crossing it takes longer, by the integral of ``1/v - 1/v0``."""
    z = np.linspace(-6, 6, 2001)

    def cost(choice):
        time, speed = choice
        slowed = np.sqrt(speed**2 - 0.6 * np.exp(-(z**2)))
        delay = 1e-4 * np.sum(1 / slowed - 1 / speed) * (z[1] - z[0])
        force = 4 * speed / time - 6 * 0.37 / time**2
        return leg(0.37, speed, time) + force**2 / 2 * delay + leg(0.63, speed, 1 - time - delay)

    problem = slider(lagrangian="x_dot^2/2 - 0.3*exp(-((x - 0.37)/1e-4)^2)")
    assert_optimum(problem, least(cost, [0.4, 1.5]).fun)


@pytest.mark.parametrize(
    ("centre", "radius"),
    [((0.47, 5e-4), 5e-3), ((0.38, 0.03), 0.09), ((0.7, 2e-4), 1e-3), ((0.37, 0), 5e-3)],
)
def test_an_obstacle_is_passed_on_its_nearer_side(assert_optimum, puck, centre, radius):
    problem = puck(f"norm(p - {list(centre)}) >= {radius}")
    solution = assert_optimum(problem, round_a_disc(np.array(centre), radius))
    distances = np.linalg.norm(solution.at(np.linspace(0, 1, 4001))["p"] - centre, axis=1)
    assert distances.min() > radius * (1 - 1e-5)


@pytest.mark.parametrize("limit", ["x <= where(t < 0.41, 0.3, 2)", "x <= 0.3 + 1e9*(t - 0.41)^2"])
def test_a_gate_at_one_time(assert_optimum, slider, limit):
    deflection = 0.3 - (3 * 0.41**2 - 2 * 0.41**3)
    assert_optimum(slider(limit), 6 + 1.5 * deflection**2 / (0.41 * 0.59) ** 3)


def test_on_a_fixed_mesh_the_estimate_sees_what_the_points_miss(puck, slider):
    mesh = {"time": {"duration": 1, "steps": 6}}
    gusty = dmoc.solve(slider(forces={"x": "u + 1e4*exp(-((t - 0.41)/1e-4)^2)"}, **mesh))
    error = abs(gusty.cost / after_impulses([(ROOT_PI, 0.41)]) - 1)
    assert error < gusty.error_estimate["cost"]
    blocked = dmoc.solve(puck("norm(p - [0.47, 0]) >= 1e-3", guess={"p": "[t, 0]"}, **mesh))
    assert blocked.error_estimate["violation"] > 0.5
    assert any("is broken by more than 50 %" in note for note in blocked.notes)


def test_a_pulse_too_short_to_resolve_is_not_verified(slider, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_MESHES", 3)
    problem = slider(forces={"x": "u + 1e10*exp(-((t - 0.41)/1e-10)^2)"})
    solution = dmoc.solve(problem, check=False)
    assert (solution.status, solution.details["tolerance_met"]) == ("unverified", False)


def first_nodes(point_mass, force):
    problem = point_mass(forces={"x": f"u + {force}"}, time={"duration": 1}, method={})
    return starting_mesh(problem)[1]


@pytest.mark.parametrize("force", ["exp(-((t - 0.41)/1e-3)^2)", "tanh((t - 0.41)/1e-3)"])
def test_a_flat_tail_gets_no_short_steps(point_mass, force):
    mesh = first_nodes(point_mass, force)
    widths = np.diff(mesh)
    assert widths.min() < 2e-3 and widths[[0, -1]].min() > 0.02


def test_a_layer_at_an_end_keeps_its_short_steps(point_mass):
    for layer in ("exp((t - 1)/1e-4)", "exp(200*t)/exp(200)"):
        assert np.diff(first_nodes(point_mass, layer))[-1] < 0.01


@pytest.mark.parametrize("height", [0, -0.05])
def test_a_brief_gust_hardly_changes_a_flight(height):
    """Its impulse is a seventh of the drone's momentum, and no reason to loop. The two sides of
    the mast differ by under 1 % in cost, and a loop by 45 %."""

    mast = [1.5, height]

    def flight(gust):
        push = f"[{gust}*exp(-((t - 1.31)/0.004)^2), 0]"
        problem = dmoc.Problem(
            coordinates={"p": "R2", "phi": "S1"},
            controls=["a", "b"],
            lagrangian="0.4*sumsq(p_dot) + 0.005*phi_dot^2 - 0.8*9.81*p[1]",
            forces={"p": f"(a + b)*[-sin(phi), cos(phi)] + {push}", "phi": "0.15*(b - a)"},
            time={"duration": 2.5},
            initial={"p": [0, 0], "phi": 0, "at_rest": True},
            final={"p": [3, 0], "phi": 0, "at_rest": True},
            constraints={"path": ["0 <= a <= 8", "0 <= b <= 8", f"norm(p - {mast}) >= 0.3"]},
            cost={"integral": "a^2 + b^2"},
        )
        return dmoc.solve(problem).cost

    assert flight(40) == pytest.approx(flight(0), rel=1e-2)


def test_an_obstacle_that_the_best_route_avoids_changes_nothing():
    """The straight guess runs through it, and its nearer side is a costly local optimum."""
    keys = {
        "coordinates": {"a": "S1", "b": "S1"},
        "controls": ["u", "v"],
        "lagrangian": "(2.5 + cos(b))*a_dot^2/2 + (0.6 + cos(b)/2)*a_dot*b_dot + 0.3*b_dot^2"
        " - 5*sin(a) - 2*sin(a + b)",
        "forces": {"a": "u", "b": "v"},
        "time": {"duration": {"min": 0.5, "max": 6}},
        "initial": {"a": -1.099, "b": 0.553, "at_rest": True},
        "final": {"a": 1.375, "b": 0.959, "at_rest": True},
        "cost": {"integral": "1 + 0.01*(u^2 + v^2)"},
    }
    limits = ["-15 <= u <= 15", "-8 <= v <= 8"]
    disc = "sumsq([cos(a) + cos(a + b), sin(a) + sin(a + b)] - [1.795, 0.122]) >= 0.02"
    free, blocked = (
        dmoc.solve(dmoc.Problem(**keys, constraints={"path": path})).cost
        for path in (limits, [*limits, disc])
    )
    assert blocked == pytest.approx(free, rel=2e-6)
