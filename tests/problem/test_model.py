"""The model's functions, against formulas written out by hand."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from dmoc_casadi.problem import function_of

X, THETA, X_DOT, THETA_DOT, U, T, T_F = 0.3, 0.7, -1.1, 0.4, 1.5, 0.25, 2.0


def at_point(function, problem):
    value = function([X, THETA], [X_DOT, THETA_DOT], U, T, T_F, problem.values.parameters)
    return value.full().ravel()


def test_d_dt_gives_the_textbook_lagrangian(cart_pole):
    problem = cart_pole()
    kinetic = 2.5 * X_DOT**2 / 2 + 0.4 * X_DOT * THETA_DOT * np.cos(THETA) + 0.16 * THETA_DOT**2
    expected = kinetic - 0.5 * 9.8 * 0.8 * np.cos(THETA)
    assert_allclose(at_point(problem.model.lagrangian, problem), expected)


def test_a_momentum_is_the_derivative_of_the_lagrangian(cart_pole):
    problem = cart_pole(forces={"theta": "-t*mu_x"})
    momentum = 2.5 * X_DOT + 0.4 * THETA_DOT * np.cos(THETA)
    assert_allclose(at_point(problem.model.force, problem), [U, -T * momentum])
    assert problem.model.actuated.tolist() == [True, False]


def test_d_dt_includes_explicit_time(cart_pole):
    problem = cart_pole()
    rate = at_point(function_of(problem, "d_dt(x*t^2/t_f)"), problem)
    assert_allclose(rate, (X_DOT * T**2 + 2 * X * T) / T_F)


def test_d_dt_follows_body_velocities(bodies):
    problem, random = bodies(), np.random.default_rng(0)
    turns, v = Rotation.random(2, random), random.normal(size=14)
    wxyz = np.roll(turns.as_quat(), 1, axis=1)
    g = np.r_[wxyz[0], 0.5, 1, 2, wxyz[1], 3, 4, 5, 0, 0]
    twist, pose = np.zeros((4, 4)), np.eye(4)
    twist[:3, :3], twist[:3, 3] = np.cross(np.eye(3), v[6:9]), v[9:12]
    pose[:3, :3], pose[:3, 3] = turns[1].as_matrix(), [3, 4, 5]

    def point(h):
        arm = (turns[0] * Rotation.from_rotvec(h * v[:3])).apply([1, 2, 3])
        return (pose @ expm(h * twist) @ [*arm, 1])[:3]

    function = function_of(problem, "d_dt(rotation(G) @ R @ [1, 2, 3] + position(G))")
    rate = function(g, v, 0, 0, 1, problem.values.parameters).full().ravel()
    assert_allclose(rate, (point(1e-5) - point(-1e-5)) / 2e-5, atol=1e-7)


def test_absent_costs_are_structural_zeros(cart_pole):
    model = cart_pole().model
    counts = [f.nnz_out(0) for f in (model.integral_cost, model.sum_cost, model.final_cost)]
    assert counts == [1, 0, 0]


def test_a_problem_needs_neither_controls_nor_a_cost(cart_pole):
    problem = cart_pole(controls=None, forces=None, cost=None)
    assert problem.model.control_size == 0
    assert_allclose(problem.model.force(0, 0, [], 0, 1, problem.values.parameters), 0)
    assert "no cost" in problem.notes[0]


def test_an_idle_control_gets_a_note(cart_pole):
    assert cart_pole().notes == ()
    assert "control spare" in cart_pole(controls=["u", "spare"]).notes[0]


def test_constraints_become_labelled_rows(cart_pole):
    problem = cart_pole(constraints={"path": ["-1 <= u <= 2", "bob == [1, 2]", "m <= M"]})
    path = problem.model.path
    bob = [X + 0.8 * np.sin(THETA), 0.8 * np.cos(THETA)]
    assert_allclose(at_point(path.function, problem), [-1 - U, U - 2, bob[0] - 1, bob[1] - 2])
    assert path.equality.tolist() == [False, False, True, True]
    assert path.labels[1:3] == ("u <= 2", "bob == [1, 2] (item 0)")
    assert [key[2] for key in path.keys] == [0, 0, 1, 1]


def test_waypoints_are_sorted_and_merged(cart_pole):
    at = {"0.75": "x <= 1", "1/4": ["x >= 0"], 0.25: ["theta == 0"]}
    waypoints = cart_pole(constraints={"at": at}).model.waypoints
    assert [(when, rows.size) for when, rows in waypoints] == [(0.25, 2), (0.75, 1)]


def test_the_duration_is_a_variable_only_when_free(cart_pole, refusal):
    constraints = {"final": ["t <= 1"]}
    free = cart_pole(constraints=constraints, time={"duration": {"min": 0.5, "guess": 3}})
    assert free.model.final_constraints.size == 1
    assert "is false" in refusal(cart_pole, constraints=constraints).cause
    assert cart_pole(constraints={"initial": ["t <= 1"]}).model.initial_constraints.size == 0


def test_formulas_come_after_what_they_use(cart_pole):
    problem = cart_pole(definitions={"outer": "2*inner", "inner": "sqrt(-x)"})
    formulas = problem.model.formulas
    broken = [key for key, f in formulas.items() if np.isnan(at_point(f, problem)).any()]
    assert broken == [("definitions", "inner"), ("definitions", "outer")]
    assert list(formulas)[3:] == [("lagrangian",), ("forces", "x"), ("cost", "integral")]


def test_a_long_chain_of_definitions_may_run_backwards(cart_pole):
    chain = {f"a{i}": f"a{i + 1} + 1" for i in range(1500)} | {"a1500": "l"}
    problem = cart_pole(definitions=chain, final={"x": "a0"})
    assert problem.values.final.configuration[0] == pytest.approx(1500.8)


def test_a_function_cannot_alter_the_symbols(cart_pole):
    def cost(s):
        bob = s.bob
        bob[0] = 0
        return ca.sumsqr(bob)

    problem = cart_pole(cost={"integral": cost, "final": "bob[0]"})
    assert_allclose(at_point(problem.model.final_cost, problem), X + 0.8 * np.sin(THETA))


@pytest.mark.parametrize(
    "text", ["position(R)", "rotation(R)", "position(R.T @ R @ R)", "position(rotation(G))"]
)
def test_a_rotation_in_space_is_no_planar_pose(bodies, refusal, text):
    error = refusal(bodies, definitions={"d": text})
    assert (error.key, "no pose" in error.cause) == (("definitions", "d"), True)
    assert "no pose" in refusal(bodies, drawing={"points": {"d": text}}).cause


def test_products_of_planar_poses_are_poses(bodies):
    problem = bodies(parameters={"dock": "pose(90 deg, [1, 2])"})
    start, parameters = problem.values.initial.configuration, problem.values.parameters
    seen = function_of(problem, "position(inv(dock) @ inv(car))")(start, 0, 0, 0, 1, parameters)
    assert seen.full().ravel() == pytest.approx([-2, 1])


def test_all_definitions_together_are_limited(cart_pole, refusal, monkeypatch):
    monkeypatch.setattr("dmoc_casadi.expressions.size_limits.MAX_TOTAL_OPERATIONS", 10_000)
    definitions = {f"d{k}": "(x*eye(10)) @ eye(10)" for k in range(10)}
    error = refusal(cart_pole, definitions=definitions)
    assert error.key[0] == "definitions" and "all formulas together" in error.cause
    problem = cart_pole()
    assert all(function_of(problem, text).size_out(0) == (10, 10) for text in definitions.values())
