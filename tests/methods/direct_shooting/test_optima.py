"""RK4 shooting against closed forms and the continuous optima of other transcriptions."""

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.methods.direct_shooting.program import Program
from dmoc_casadi.methods.direct_shooting.resampling import on_mesh_of
from dmoc_casadi.numerics.nlp.callbacks import Monitor
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem import fixed_mesh
from dmoc_casadi.solution import unpacked
from dmoc_casadi.solution.scales import starting_scales
from dmoc_casadi.solver.guess.starts import first_guess
from dmoc_casadi.solver.runs.options import first_options


def shoot(problem):
    """The shot, and its trajectory and multipliers on the problem's own mesh."""
    guess = first_guess(problem, SCHEMES[problem.method.scheme], fixed_mesh(problem.time))
    shot = Program(problem, guess, starting_scales(problem, guess)).solve(
        first_options(problem), Monitor()
    )
    assert shot.run.converged
    return shot, *on_mesh_of(problem, shot, guess)


@pytest.mark.parametrize(
    ("name", "steps", "continuous"),
    [
        ("ball_beam_2", 80, 10.06267295),
        ("cart_pole_1", 1000, 9.7360118),
        ("slew", 32, 7.24125206),
        ("two_bodies", 25, 1.411000),
        ("underwater_vehicle", 20, 24.9217534),
    ],
)
def test_the_cost_converges_at_fourth_order(gallery, name, steps, continuous):
    def error(count):
        changes = {"cost": {"integral": "sumsq(u)/2"}, "method": {"scheme": "midpoint"}}
        problem = gallery(name, {"time.steps": count})
        return shoot(dmoc.Problem.from_mapping(problem.to_mapping() | changes))[0].cost - continuous

    # On these meshes a term of fifth order may still add to the fall.
    assert 3.8 < np.log2(error(steps) / error(2 * steps)) < 5


def test_a_forced_oscillator_converges_at_fourth_order(point_mass):
    # Over half a period the Gramian is pi/2 times the identity, so the cost is 1/pi.
    def error(steps):
        time = {"duration": "pi", "steps": steps}
        return shoot(point_mass(lagrangian="x_dot^2/2 - x^2/2", time=time))[0].cost - 1 / np.pi

    assert np.log2(error(8) / error(16)) == pytest.approx(4, abs=0.1)


def test_a_linear_control_and_its_costates_are_exact(point_mass):
    shot, trajectory, multipliers = shoot(point_mass(parameters={"m": 2}))
    t = trajectory.times
    assert len(shot.mesh) - 1 == len(trajectory.controls) == 12
    assert shot.cost == pytest.approx(24)
    assert trajectory.configurations[:, 0] == pytest.approx(3 * t**2 - 2 * t**3)
    assert multipliers.momentum[:, 0] == pytest.approx(12 - 24 * t[1:], abs=1e-8)
    assert multipliers.configuration == pytest.approx(48)


def test_the_inertia_may_depend_on_time(point_mass):
    # With mu = (1 + t) x', the end x = 1 asks for the least u that has a given moment.
    t = np.polynomial.legendre.leggauss(20)
    t, weights = (t[0] + 1) / 2, t[1] / 2
    lever = np.log(2 / (1 + t))
    variance = weights @ lever**2 - (weights @ lever) ** 2
    problem = point_mass(lagrangian="(1 + t)*x_dot^2/2", time={"duration": 1, "steps": 16})
    assert shoot(problem)[0].cost == pytest.approx(0.5 / variance, rel=1e-6)


def test_a_summed_cost_is_the_integral_over_the_step(point_mass):
    changes = {"cost": {"sum": "u^2/2"}, "method": {"scheme": "rectangle"}}
    assert shoot(point_mass(**changes))[0].cost == pytest.approx(6 / 0.25)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"final": {"x": 1, "x_dot": "free"}}, 1.5),
        ({"final": {"x": "free", "mu_x": 2}, "parameters": {"m": 4}}, 2),
        ({"final": "free", "cost": {"integral": "u^2/2", "final": "-x"}}, -1 / 6),
        ({"final": {"x": "free", "x_dot": 0}, "constraints": {"final": ["exp(x) >= exp(2)"]}}, 24),
        ({"initial": {"x": "free", "x_dot": 0}, "constraints": {"initial": ["x <= 0.5"]}}, 1.5),
        ({"final": {"x": 0, "x_dot": 0}, "constraints": {"at": {0.3: ["x == 1"]}}}, 1.5 / 0.21**3),
    ],
)
def test_free_ends_and_constraints_at_single_times(point_mass, changes, cost):
    assert shoot(point_mass(**changes))[0].cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize("limit", ["x <= 1/9", "exp(x) <= exp(1/9)"])
def test_a_state_constraint_as_a_bound_and_as_a_row(point_mass, limit):
    ends = {"initial": {"x": 0, "x_dot": 1}, "final": {"x": 0, "x_dot": -1}}
    problem = point_mass(**ends, constraints={"path": [limit]})
    shot, _, multipliers = shoot(problem)
    assert shot.cost == pytest.approx(4, rel=1e-6)  # Bryson and Denham
    # The cost is 4 / (9 l) for the limit l, so the multipliers add up to 36 / slope.
    total = sum(each.sum() for each in multipliers.constraints.values())
    assert total == pytest.approx(36 / (np.exp(1 / 9) if "exp" in limit else 1), rel=1e-4)


def test_a_free_duration_with_bounded_controls(point_mass):
    problem = point_mass(
        time={"duration": {"min": 0.1, "max": 20}, "steps": 30},
        final={"x": 3, "at_rest": True},
        constraints={"path": ["-1 <= u <= 1"]},
        cost={"integral": "(1 + x_dot^2)/2"},
    )
    shot, trajectory, _ = shoot(problem)
    assert shot.cost == pytest.approx(10 / 3, rel=1e-5)
    assert trajectory.duration == pytest.approx(4, rel=1e-3)


def test_a_circle_is_met_the_short_way(point_mass):
    problem = point_mass(coordinates={"x": "S1"}, final={"x": "2*pi - 1", "at_rest": True})
    assert shoot(problem)[0].cost == pytest.approx(6)


def test_the_multipliers_on_a_group_approach_those_of_dmoc(gallery, solved):
    ours = shoot(gallery("underwater_vehicle"))[2]
    theirs = unpacked(solved("underwater_vehicle"))[1]
    for name in ("legendre", "configuration", "momentum", "interior"):
        expected = getattr(theirs, name)
        assert getattr(ours, name) == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())
