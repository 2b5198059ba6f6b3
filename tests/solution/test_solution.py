"""What a solution holds, and how it is read."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.solution import Residual, Verification, from_summary


def test_arrays_are_found_by_the_users_names(solved):
    solution = solved("ball_beam_2")
    assert solution["theta"][0] == pytest.approx(math.radians(18))
    assert_allclose(solution["mu_xi"], 0.5 * solution["xi_dot"], atol=1e-12)
    assert solution["u"] is solution["control.u"]
    assert solution["lambda5"].shape == (1000, 1)
    assert_allclose(solution.times, np.linspace(0, 10, 1001))
    assert_array_equal(solution.control_times, solution.times)


def test_an_unknown_name_gets_the_nearest_one(solved):
    with pytest.raises(dmoc.InputError, match="did you mean 'theta'") as caught:
        solved("ball_beam_1")["thetta"]
    assert isinstance(caught.value, KeyError)


def test_poses_are_matrices_that_the_increments_join(solved):
    solution = solved("underwater_vehicle")
    g = solution["g"]
    assert_allclose(g[-1, :3, :3], Rotation.from_rotvec([0.4, -0.3, 0.9]).as_matrix(), atol=1e-10)
    assert_allclose(g[-1, :, 3], [1, 2, -1, 1], atol=1e-10)
    for k, log_f in enumerate(solution["step.increments"][:, -1]):
        twist = np.zeros((4, 4))
        twist[:3, :3], twist[:3, 3] = np.cross(np.eye(3), log_f[:3]), log_f[3:]
        assert_allclose(g[k] @ expm(twist), g[k + 1], atol=1e-10)
    assert_allclose(solution["mu_g"], solution["twist"] * [1, 2, 2.5, 8, 12, 15], atol=1e-10)


def test_gauss_controls_stand_at_the_gauss_points(point_mass):
    solution = dmoc.solve(point_mass(time={"duration": 2, "steps": 2}))
    points = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
    assert_allclose(solution.control_times, [*points, *(1 + points)])


def test_multipliers_are_numbered_by_actuation_and_not_by_order(solved):
    usual = solved("cart_pole_2")
    keys = usual.problem.to_mapping() | {"coordinates": {"theta": "S1", "xi": "R"}}
    swapped = dmoc.solve(dmoc.Problem.from_mapping(keys))
    for name in (f"lambda{number}" for number in range(1, 7)):
        assert_allclose(swapped[name], usual[name], atol=1e-8 * np.abs(usual[name]).max())


def test_a_fully_actuated_system_has_empty_unactuated_multipliers(solved):
    shapes = [solved("slew")[f"lambda{number}"].shape for number in range(1, 7)]
    assert shapes == [(100, 3)] * 3 + [(100, 0)] * 3


@pytest.mark.parametrize(
    "copy",
    [
        lambda s: pickle.loads(pickle.dumps(s)),
        lambda s: from_summary(s.problem, s.arrays, json.loads(json.dumps(s.summary()))),
    ],
    ids=["pickle", "summary"],
)
def test_a_copy_is_whole(solved, copy):
    copied = copy(solved("slew"))
    assert copied.summary() == solved("slew").summary()
    assert dmoc.verify(copied).passed


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("multiplier.lambda2", None, "is missing"),
        ("state.R", lambda values: values[:-1], r"has shape \(100, 3, 3\)"),
        ("control.u", lambda values: values.astype(complex), "does not hold real numbers"),
        ("time.nodes", lambda values: values[::-1], "does not hold increasing times"),
    ],
)
def test_a_damaged_array_is_named(solved, name, damage, cause):
    arrays = dict(solved("slew").arrays)
    values = arrays.pop(name)
    if damage:
        arrays[name] = damage(values)
    with pytest.raises(dmoc.InputError, match=f"'{name}' {cause}"):
        dmoc.verify(replace(solved("slew"), arrays=arrays))


def test_a_residual_is_the_worst_entry_and_nan_is_worst_of_all():
    assert Residual.along(np.array([[1.0, 2], [-5, 0], [3, 4]])) == Residual(5, 1)
    assert Residual.along(np.array([1e300, np.nan, 0])) == Residual(math.inf, 1)


def test_a_verdict_passes_only_with_evidence_and_ranks_its_failures():
    worst = {"small": 2e-8, "fine": 1e-8, "large": 1.0}
    verdict = Verification({name: Residual(value) for name, value in worst.items()})
    assert list(verdict.failures()) == ["large", "small"]
    assert Verification({"fine": Residual(1e-8)}).passed
    assert not Verification({"nan": Residual(math.nan)}).passed
    assert not Verification({}).passed
