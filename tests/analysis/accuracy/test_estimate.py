"""On a mesh that the user fixed, the estimate is near the true error, and a note says so."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dmoc_casadi as dmoc

OPTIMA = {"ball_beam_2": 10.062672953233, "cart_pole_1": 9.73601181363, "slew": 7.24125206}


def mesh(scheme, steps):
    return {"method.scheme": scheme, "time.steps": steps}


def integrated(scheme, steps):
    return {"cost.sum": None, "cost.integral": "sumsq(u)/2", **mesh(scheme, steps)}


@pytest.mark.parametrize(
    ("case", "scheme", "steps"),
    [
        ("cart_pole_1", "rectangle", 1000),
        ("cart_pole_1", "trapezoid", 200),
        ("cart_pole_1", "gauss4", 30),
        ("ball_beam_2", "rectangle", 200),
        ("ball_beam_2", "midpoint", 200),
        ("ball_beam_2", "gauss4", 30),
        ("slew", "midpoint", 20),
        ("slew", "gauss4", 10),
    ],
)
def test_a_smooth_problems_error_is_known_to_a_factor_of_three(solved, case, scheme, steps):
    solution = solved(case, integrated(scheme, steps))
    assert 1 / 3 < solution.error_estimate["cost"] / abs(solution.cost / OPTIMA[case] - 1) < 3


@pytest.mark.parametrize("scheme", ["trapezoid", "midpoint"])
@pytest.mark.parametrize("name", ["shuttle", "disk_head", "tram", "satellite"])
def test_so_is_a_low_order_error_under_constraints(textbook, answers, name, scheme):
    solution = textbook(name, mesh(scheme, 31))
    assert (
        1 / 3 < solution.error_estimate["cost"] / abs(solution.cost / answers[name]().cost - 1) < 3
    )


@pytest.mark.parametrize(("scheme", "steps"), [("gauss4", 13), ("gauss10", 7)])
def test_a_junction_inside_a_step_is_never_overlooked(textbook, answers, name, scheme, steps):
    solution = textbook(name, mesh(scheme, steps))
    assert solution.error_estimate["cost"] > abs(solution.cost / answers[name]().cost - 1) / 2


@pytest.mark.parametrize(
    ("scheme", "steps", "words"),
    [
        ("rectangle", 1000, "about 20 % above the continuous optimum; leave out `steps` or use"),
        ("trapezoid", 200, "about 2 % below the continuous optimum"),
        ("gauss6", 20, "away from the continuous optimum"),  # it is 58 % below, on another motion
    ],
)
def test_a_large_error_is_put_in_words(solved, scheme, steps, words):
    assert words in solved("cart_pole_1", integrated(scheme, steps)).notes[0]


def test_a_small_error_has_no_note(solved):
    solution = solved("ball_beam_2", integrated("gauss4", 30))
    assert not solution.notes
    assert "meshes" not in solution.details


def test_a_violation_between_the_nodes_is_measured_and_named(textbook):
    solution = textbook("graze", {"parameters.gap": 35, **mesh("trapezoid", 3)})
    assert solution["x"].max() == pytest.approx(35)
    assert solution.at(25)["x"] > 36
    assert solution.error_estimate["violation"] > 0.02
    assert any(
        note.startswith("Between the nodes, 'x <= gap' is broken") for note in solution.notes
    )


def test_the_state_error_is_that_of_another_integrator(point_mass):
    problem = point_mass(
        lagrangian="x_dot^2/2 + cos(x)",
        time={"duration": 1, "steps": 10},
        method={"scheme": "rectangle"},
    )
    solution = dmoc.solve(problem)

    def rate(t, y):
        return y[1], np.interp(t, solution.control_times, solution["u"]) - np.sin(y[0])

    true = solve_ivp(rate, (0, 1), [0, 0], t_eval=solution.times, rtol=1e-9, atol=1e-9).y
    error = np.abs(true - [solution["x"], solution["x_dot"]]).max()
    assert 1 / 3 < solution.error_estimate["state"] / error < 3


def test_an_unstable_system_keeps_a_meaningful_state_error(point_mass):
    """Over the whole duration an error would grow by ``exp(40)``."""
    problem = point_mass(lagrangian="(x_dot^2 + x^2)/2", time={"duration": 40, "steps": 80})
    assert dmoc.solve(problem).error_estimate["state"] < 1e-5


def test_the_impulse_that_clipping_loses_is_in_the_estimate(point_mass):
    """On three steps the switch is inside one, whose polynomial overshoots both limits."""
    time = {"duration": {"min": 0.1, "max": 9}, "steps": 3}
    limits = {"path": "-1 <= u <= 3"}
    solution = dmoc.solve(point_mass(time=time, constraints=limits, cost={"final": "t_f"}))
    t = (np.arange(6000) + 0.5) / 6000 * solution.duration
    left = abs(solution.at(t)["u"].mean() * solution.duration)
    assert 1e-3 < left / solution["x_dot"].max() < 3 * solution.error_estimate["state"]
