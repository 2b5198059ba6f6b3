"""Continuation, and ends whose rows depend on each other through a conserved momentum."""

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.solver.diagnosis.continuation import by_moving_the_target, by_tightening_the_limits
from dmoc_casadi.solver.diagnosis.targets import moved_target
from dmoc_casadi.solver.guess.starts import first_guess, starting_mesh
from dmoc_casadi.solver.runs.attempt import Attempts, Transcriptions
from dmoc_casadi.solver.runs.budget import Budget


def guess_for(problem):
    return first_guess(problem, *starting_mesh(problem))


def continued(continuation, problem):
    return continuation(Attempts(problem, Transcriptions(), Budget(None)), guess_for(problem))


def test_the_target_is_moved_out_almost_all_the_way(point_mass):
    motion = continued(by_moving_the_target, point_mass())
    assert 0.94 < motion.configurations[-1, 0] < 1
    assert motion.velocities[-1, 0] == pytest.approx(0, abs=1e-9)


def test_the_limits_are_drawn_in_almost_all_the_way(point_mass):
    # Without the limit the top speed is 1.5, so a twentieth of the excess is 0.01.
    motion = continued(by_tightening_the_limits, point_mass(constraints={"path": ["x_dot <= 1.3"]}))
    assert motion.at_points().v.max() == pytest.approx(1.31, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["underwater_vehicle", "free_flyer", "reaction_wheels", "swing_up"]
)
def test_a_target_moved_all_the_way_is_the_problems_own(gallery, name):
    problem = gallery(name)
    moved = moved_target(problem, guess_for(problem), 1.0)
    assert moved.model is problem.model
    for part in ("configuration", "rate"):
        ours, theirs = (getattr(p.values.final, part) for p in (moved, problem))
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_wheels_keep_the_momentum_zero_and_cost_what_a_body_without_gyroscopics_does(solved):
    wheels, inertia = solved("reaction_wheels"), np.array([3, 4, 6])
    total = inertia * wheels["Omega"] + 0.05 * (wheels["Omega"] + wheels["w_dot"])
    np.testing.assert_allclose(total, 0, atol=1e-8)
    # With no momentum J Omega' = -tau, as for a sphere whose torque is weighted by J.
    sphere = dmoc.Problem(
        coordinates={"R": {"group": "SO3", "velocity": "Omega"}},
        controls={"a": 3},
        lagrangian="sumsq(Omega)/2",
        forces={"R": "a"},
        time={"duration": 10},
        initial={"R": "identity", "at_rest": True},
        final={"R": "from_rotvec([0.3, -0.8, 1.4])", "at_rest": True},
        cost={"integral": "sumsq(diag([3, 4, 6]) @ a)/2"},
    )
    assert wheels.cost == pytest.approx(dmoc.solve(sphere).cost, rel=2e-6)


@pytest.mark.parametrize("drift", [0, 0.5])
def test_two_masses_push_each_other_apart(mass, error, drift):
    problem = mass(
        coordinates={"x": "R", "y": "R"},
        lagrangian="(x_dot^2 + 3*y_dot^2)/2",
        forces={"x": "u", "y": "-u"},
        initial={"x": 0, "y": 0, "x_dot": drift, "y_dot": drift},
        final={"x": 1 + drift, "y": "free", "x_dot": drift, "y_dot": drift},
    )
    solution = dmoc.solve(problem)
    assert solution.cost == pytest.approx(6, rel=error)
    assert solution["y"][-1] == pytest.approx(drift - 1 / 3)


def test_a_free_floating_pair_of_bodies_turns_against_its_joint():
    problem = dmoc.Problem(
        coordinates={"p": "R2", "a": "R", "q": "R"},
        controls=["u"],
        definitions={"tip": "p + [cos(a + q), sin(a + q)]"},
        lagrangian="(2*sumsq(p_dot) + a_dot^2 + 2*sumsq(d_dt(tip)))/2",
        forces={"q": "u"},
        time={"duration": 1},
        initial={"p": [0, 0], "a": 0, "q": 0, "at_rest": True},
        final={"p": "free", "a": "free", "q": 1, "at_rest": True},
        cost={"integral": "u^2/2"},
    )
    # About the centre of mass both bodies have unit inertia, so each turns by half the joint.
    solution = dmoc.solve(problem)
    assert solution["a"][-1] == pytest.approx(-1 / 2)
    assert solution.cost == pytest.approx(6 / 4, rel=1e-6)
