"""The stored costates tend to those of Pontryagin's principle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmoc_casadi as dmoc


@pytest.mark.parametrize(
    ("scheme", "cost", "steps", "order"),
    [
        ("rectangle", "integral", 40, 1),
        ("rectangle", "sum", 80, 1),
        ("trapezoid", "integral", 20, 2),
        ("midpoint", "integral", 20, 2),
        ("gauss4", "integral", 6, 4),
        ("gauss6", "integral", 4, 6),
    ],
)
def test_they_converge_at_the_schemes_order(point_mass, scheme, cost, steps, order):
    """A spring is pushed to 1 in half a period, at any final speed, by ``u = 2 sin(t)/pi``."""

    def error(count):
        problem = point_mass(
            lagrangian="(x_dot^2 - x^2)/2",
            time={"duration": "pi", "steps": count},
            final={"x": 1, "x_dot": 0 if cost == "sum" else "free"},
            cost={cost: "u^2/2"},
            method={"scheme": scheme},
        )
        solution = dmoc.solve(problem)
        t, found = solution.times, [solution["costate.x"], solution["costate.mu_x"]]
        return np.abs(found - 2 / np.pi * np.array([np.cos(t), -np.sin(t)])).max()

    coarse, fine = error(steps), error(2 * steps)
    assert fine < 0.02
    assert np.log2(coarse / fine) > order - 0.2


def test_a_limit_on_the_state_makes_them_jump(point_mass):
    """In Bryson and Denham's problem the position's costate steps from 18 to 0 to -18."""
    problem = point_mass(
        time={"duration": 1, "steps": 6},
        initial={"x": 0, "x_dot": 1},
        final={"x": 0, "x_dot": -1},
        constraints={"path": ["x <= 1/9"]},
    )
    solution = dmoc.solve(problem)
    assert_allclose(solution["costate.mu_x"], [6, 3, 0, 0, 0, 3, 6], atol=1e-3)
    assert_allclose(solution["costate.x"][[0, 1, 3, 5, 6]], [18, 18, 0, -18, -18], atol=1e-2)


def test_in_the_least_time_they_are_the_switching_function(point_mass):
    problem = point_mass(
        time={"duration": {"min": 0.1, "max": 9}},
        constraints={"path": ["-1 <= u <= 2"]},
        cost={"final": "t_f"},
    )
    solution, switch = dmoc.solve(problem), 3**-0.5
    assert_allclose(solution["costate.x"], -1 / (2 * switch), rtol=1e-2)
    assert_allclose(solution["costate.mu_x"], (solution.times / switch - 1) / 2, atol=1e-2)


@pytest.mark.parametrize("scheme", ["rectangle", "gauss4"])
def test_the_first_are_the_costs_gradient_in_the_body_frame(gallery, scheme):
    def start(x):
        return {"R": f"rotx(0.4) @ from_rotvec({x[:3].tolist()})", "mu_R": (0.3 + x[3:]).tolist()}

    overrides = {"cost": {"integral": "sumsq(u)/2"}, "time.steps": 5, "method.scheme": scheme}
    solver = dmoc.Solver(gallery("slew", overrides | {"initial": start(np.zeros(6))}))
    solution = solver.solve()
    slopes = [
        (solver.solve(initial=start(x)).cost - solver.solve(initial=start(-x)).cost) / 2e-4
        for x in 1e-4 * np.eye(6)
    ]
    assert_allclose([*solution["costate.R"][0], *solution["costate.mu_R"][0]], slopes, atol=1e-6)
