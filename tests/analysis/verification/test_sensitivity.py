"""The verifier notices a small fault anywhere, and says where it is."""

from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc

GAUSS = {"cost.sum": None, "cost.integral": "sumsq(u)/2", "method.scheme": "gauss4"}
LARGE = {
    "ball_beam_1": ("ball_beam_1", {}),
    "ball_beam_2": ("ball_beam_2", {}),
    "cart_pole_1": ("cart_pole_1", {}),
    "cart_pole_2": ("cart_pole_2", {}),
    "slew": ("slew", {}),
    "two_bodies": ("two_bodies", {}),
    "two_bodies, Gauss": ("two_bodies", GAUSS | {"time.steps": 12}),
    "underwater_vehicle": ("underwater_vehicle", {}),
}
SMALL = {
    "flat, rectangle": ("ball_beam_2", {"time.steps": 6}),
    "flat, Gauss": ("ball_beam_2", GAUSS | {"time.steps": 4}),
    "rotation, rectangle": ("slew", {"time.steps": 3}),
    "rotation, Gauss": ("slew", GAUSS | {"time.steps": 2}),
}


def cases(table):
    return pytest.mark.parametrize("solution", table.values(), ids=table, indirect=True)


@pytest.fixture
def solution(request, solved):
    return solved(*request.param)


def judged_arrays(solution, kinds=("state.", "control.", "multiplier.", "step.")):
    return {k: v for k, v in solution.arrays.items() if k.startswith(kinds) and v.size}


def nudged(values, entry, share=1e-3):
    changed = values.copy()
    changed.flat[entry] += share * np.abs(values).max()
    return changed


@cases(SMALL)
def test_every_entry_matters(solution, verify_with):
    unnoticed = [
        (name, entry)
        for name, values in judged_arrays(solution).items()
        for entry in range(values.size)
        if verify_with(solution, {name: nudged(values, entry)}).passed
    ]
    assert verify_with(solution, {}).passed
    assert not unnoticed


@cases(LARGE)
def test_a_fault_of_a_thousandth_is_found_at_its_step(solution, verify_with):
    random = np.random.default_rng(0)
    for name, values in judged_arrays(solution).items():
        for entry in (0, values.size - 1, *random.integers(values.size, size=2)):
            share = random.choice([-1e-3, 1e-3])
            verdict = verify_with(solution, {name: nudged(values, entry, share)})
            assert not verdict.passed, (name, entry)

            k = np.unravel_index(entry, values.shape)[0]
            if name.startswith("control."):
                k = np.searchsorted(solution.times, solution.control_times[k], side="right") - 1
            # A node belongs to the steps on both sides, and a step to the nodes at both ends.
            per_step = name.startswith(("multiplier.", "step."))
            near = {k, k + 1} if per_step else {k - 1, k, k + 1}
            steps = {found.step for found in verdict.failures().values()} - {None}
            assert steps and steps <= near, (name, entry, verdict.failures())


@cases(LARGE)
def test_a_multiplier_with_the_wrong_sign_fails(solution, verify_with):
    flipped = {name: -values for name, values in judged_arrays(solution, "multiplier.").items()}
    for name, values in flipped.items():
        assert not verify_with(solution, {name: values}).passed, name
    assert "optimality" in verify_with(solution, flipped).failures()


@pytest.mark.parametrize(
    ("name", "k", "condition", "step"),
    [
        ("state.xi_dot", 317, "node_velocity", 317),
        ("state.xi", 0, "boundary_initial", 0),
        ("state.theta", 1000, "boundary_final", 1000),
        ("state.theta", 1000, "state_configuration", 999),
        ("state.mu_xi", 317, "state_legendre", 317),
        ("state.mu_xi", 1000, "state_momentum", 999),
        ("control.u", 317, "optimality", 317),
        ("multiplier.lambda1", 317, "multiplier_mu_actuated", 317),
        ("multiplier.lambda2", 317, "multiplier_f_actuated", 317),
        ("multiplier.lambda2", 0, "multiplier_g_actuated", 1),
        ("multiplier.lambda3", 999, "optimality_last_control", 1000),
        ("multiplier.lambda4", 317, "multiplier_mu_unactuated", 317),
        ("multiplier.lambda5", 317, "multiplier_f_unactuated", 317),
        ("multiplier.lambda5", 0, "multiplier_g_unactuated", 1),
    ],
)
def test_the_condition_and_the_step_are_named(solved, verify_with, name, k, condition, step):
    solution = solved("ball_beam_2")
    assert (
        verify_with(solution, {name: nudged(solution[name], k)}).failures()[condition].step == step
    )


def test_a_matrix_that_is_no_rotation_fails(solved, verify_with):
    stretched = solved("slew")["R"].copy()
    stretched[40] *= 1 + 1e-6
    assert verify_with(solved("slew"), {"state.R": stretched}).failures()["on_group"].step == 40


def test_a_rotation_that_is_turned_fails_though_it_is_on_the_group(solved, verify_with):
    turned, (c, s) = solved("slew")["R"].copy(), (np.cos(1e-6), np.sin(1e-6))
    turned[40] = turned[40] @ [[c, -s, 0], [s, c, 0], [0, 0, 1]]
    failures = verify_with(solved("slew"), {"state.R": turned}).failures()
    assert list(failures) == ["state_configuration"]
    assert failures["state_configuration"].step in (39, 40)


@cases(SMALL)
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
@pytest.mark.filterwarnings("error")
def test_a_number_that_has_blown_up_fails(solution, verify_with, value):
    for name, values in judged_arrays(solution).items():
        broken = values.copy()
        broken.flat[values.size // 2] = value
        assert not verify_with(solution, {name: broken}).passed, name


@cases(LARGE)
def test_a_wrong_cost_fails_and_nothing_else_does(solution):
    for factor in (1 + 1e-6, 1 - 1e-6, np.nan):
        verdict = dmoc.verify(replace(solution, cost=solution.cost * factor))
        assert list(verdict.failures()) == ["cost"], factor


def test_the_stored_status_and_verdict_play_no_part(gallery, solved):
    good = solved("slew")
    bad = dmoc.solve(gallery("slew", {"method.max_iterations": 1}), check=False)
    for solution, other in ((good, bad), (bad, good)):
        claims = {name: getattr(other, name) for name in ("status", "verification", "details")}
        assert dmoc.verify(replace(solution, **claims)).passed == (solution is good)


@pytest.mark.parametrize(
    ("overrides", "condition"),
    [
        ({"parameters.I_r": 6.001}, "state_legendre"),
        ({"initial.xi": 0.5001}, "boundary_initial"),
        ({"final.xi_dot": 1e-4}, "boundary_final"),
        ({"cost.sum": "u^2/2 + xi^2/100"}, "multiplier_g_unactuated"),
        ({"time.duration": 10.001}, "time_mesh"),
        ({"time.steps": 999}, "time_mesh"),
        ({"method.scheme": "trapezoid"}, "time_mesh"),
    ],
    ids=str,
)
def test_the_answer_to_another_problem_fails(gallery, solved, overrides, condition):
    misplaced = replace(solved("ball_beam_1"), problem=gallery("ball_beam_1", overrides))
    assert condition in dmoc.verify(misplaced).failures()
