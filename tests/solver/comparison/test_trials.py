import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem import fixed_mesh
from dmoc_casadi.solver.comparison.result import METHODS
from dmoc_casadi.solver.guess.starts import first_guess, perturbed


def test_a_convex_problem_is_solved_from_every_guess(point_mass):
    found = dmoc.compare(point_mass(method={"scheme": "midpoint", "seed": 7}), trials=3).robustness
    assert (found.trials, found.seed) == (3, 7)
    assert found.converged == found.same_optimum == dict.fromkeys(METHODS, 3)


def test_two_valleys_share_the_trials_and_a_seed_repeats_them(point_mass):
    problem = point_mass(
        final={"x": 0, "at_rest": True},
        cost={"integral": "u^2/2 + 500*(x^2 - 1)^2"},
        guess={"x": "0.2*sin(pi*t)^2"},
    )
    options = {"trials": 12, "seed": 1, "methods": ["direct_multiple_shooting"]}
    found = dmoc.compare(problem, **options).robustness
    for name in ("dmoc", "direct_multiple_shooting"):
        assert 0 < found.same_optimum[name] < found.converged[name]
    assert dmoc.compare(problem, **options).robustness == found


def test_a_perturbed_guess_keeps_its_ends_and_its_group(gallery):
    problem = gallery("slew")
    guess = first_guess(problem, SCHEMES["rectangle"], fixed_mesh(problem.time))
    g = perturbed(problem, guess, np.random.default_rng(0), 0.5).configurations
    assert g[[0, -1]] == pytest.approx(guess.configurations[[0, -1]])
    assert np.linalg.norm(g, axis=1) == pytest.approx(1)
    assert np.abs(g - guess.configurations).max() > 0.05
