"""A duration that the solver chooses, also where the model depends on time."""

import math

import pytest

import dmoc_casadi as dmoc

WIDE = {"min": 0.1, "max": 30}
HURRIED = {"integral": "u^2/2", "final": "9*t_f/8"}
"""Moving costs ``6/T^3``, so this is least at ``T = 2``."""


@pytest.mark.parametrize(
    ("duration", "best"),
    [
        (WIDE, 2),
        ({"min": 0.1}, 2),
        ({"min": 0.1, "max": 30, "guess": 25}, 2),
        ({"min": 3, "max": 30}, 3),
        ({"min": 0.1, "max": 1.5}, 1.5),
    ],
    ids=str,
)
def test_inside_its_range_and_at_either_bound(mass, error, duration, best):
    solution = dmoc.solve(mass(duration, cost=HURRIED))
    assert solution.duration == pytest.approx(best, rel=error)
    assert solution.cost == pytest.approx(6 / best**3 + 9 * best / 8, rel=error)


@pytest.mark.parametrize(
    "cost",
    [
        {"integral": "u^2/2 + 9/8"},
        {"integral": "u^2/2", "final": "9*t/8"},
        {"integral": "u^2/2 + 9*t/(4*t_f)"},
    ],
    ids=str,
)
def test_other_ways_to_charge_for_time(mass, error, cost):
    solution = dmoc.solve(mass(WIDE, cost=cost))
    assert (solution.duration, solution.cost) == pytest.approx((2, 3), rel=error)


def test_the_least_time(mass, error):
    limits = {"path": ["-1 <= u <= 2"]}
    solution = dmoc.solve(mass(WIDE, constraints=limits, cost={"final": "t_f"}))
    assert solution.duration == pytest.approx(math.sqrt(3), rel=error)


def test_a_constraint_on_the_duration(mass, error):
    solution = dmoc.solve(mass(WIDE, constraints={"final": ["t_f^2 <= 2.25"]}, cost=HURRIED))
    assert solution.duration == pytest.approx(1.5, rel=1e-8)
    assert solution["final"].item() == pytest.approx((18 / 1.5**4 - 9 / 8) / 3, rel=2 * error)


def test_a_force_that_grows_with_time(mass, error):
    """The best ``u`` is ``c t``, and a unit speed then costs ``3/(2 T^3)``."""
    problem = mass(
        WIDE,
        forces={"x": "t*u"},
        final={"x": "free", "x_dot": 1},
        cost={"integral": "u^2/2", "final": "9*t_f/32"},
    )
    solution = dmoc.solve(problem)
    assert (solution.duration, solution.cost) == pytest.approx((2, 0.75), rel=error)


def test_an_inertia_that_shrinks_with_time(mass, error):
    """A unit speed needs the momentum ``1/(1 + T)``, which costs ``1/(2 T (1 + T)^2)``."""
    problem = mass(
        WIDE,
        lagrangian="x_dot^2/(2*(1 + t))",
        final={"x": "free", "x_dot": 1},
        cost={"integral": "u^2/2", "final": "t_f/4"},
    )
    solution = dmoc.solve(problem)
    assert (solution.duration, solution.cost) == pytest.approx((1, 3 / 8), rel=error)


def test_a_moving_target(mass, error):
    """Meeting ``x = 1 + t`` at any speed costs ``3 (1 + T)^2/(2 T^3)``."""
    problem = mass(
        WIDE,
        final="free",
        constraints={"final": ["x == 1 + t"]},
        cost={"integral": "u^2/2", "final": "12*t_f"},
    )
    solution = dmoc.solve(problem)
    assert (solution.duration, solution.cost) == pytest.approx((1, 18), rel=error)


def test_a_waypoint_keeps_its_share_of_the_duration(mass, error):
    """Two legs of half the time cost ``96/T^3``."""
    problem = mass(
        WIDE,
        final={"x": 0, "x_dot": 0},
        constraints={"at": {0.5: ["x == 1"]}},
        cost={"integral": "u^2/2", "final": "18*t_f"},
    )
    solution = dmoc.solve(problem)
    assert (solution.duration, solution.cost) == pytest.approx((2, 48), rel=error)


def test_a_solver_takes_new_bounds(point_mass):
    solver = dmoc.Solver(point_mass(time={"duration": WIDE, "steps": 2}, cost=HURRIED))
    assert solver.solve(duration={"min": 4, "max": 5}).duration == pytest.approx(4)
    assert solver.solve(parameters={"m": 4}).duration == pytest.approx(4)
    assert solver.solve().duration == pytest.approx(2)
