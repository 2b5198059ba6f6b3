"""Failures that are explained. A unit mass under |u| <= a covers a T^2/4 from rest to rest."""

import json

import pytest

import dmoc_casadi as dmoc

WEAK = {"path": ["-1 <= u <= 1"]}


def causes(problem):
    solution = dmoc.solve(problem, check=False)
    return solution.status, {cause["kind"]: cause for cause in solution.details["diagnosis"]}


@pytest.mark.parametrize("path", ["-1 <= u <= 1", "abs(u) < 1", lambda s: [s.u <= 1, s.u >= -1]])
def test_a_weak_motor_is_explained_in_three_ways(point_mass, path):
    status, found = causes(point_mass(constraints={"path": [path]}))
    assert status == "infeasible"
    (miss,) = found["final_state"]["misses"]
    assert (miss["name"], miss["reached"]) == ("x", pytest.approx(1 / 4, rel=1e-3))
    assert found["duration"]["needed"] == pytest.approx(2, rel=1e-3)
    amounts = [limit["amount"] for limit in found["limits"]["limits"]]
    # Pushing with a and braking with b covers a b/(a + b)/2; a + b is least at a = b = 4.
    assert amounts == pytest.approx([3] * len(amounts), rel=1e-2)


def test_the_explanation_is_the_error_and_is_saved(point_mass, tmp_path):
    with pytest.raises(dmoc.SolveError, match=r"x is 0\.25 instead of 1.* by 3 .*local") as caught:
        dmoc.solve(point_mass(constraints=WEAK))
    caught.value.solution.save(tmp_path / "out")
    record = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))
    assert [cause["kind"] for cause in record["diagnosis"]] == ["final_state", "limits", "duration"]
    assert (record["steps"], record["status"]) == (4, "infeasible")


def test_a_rotation_that_falls_short_is_given_as_an_angle():
    problem = dmoc.Problem(
        coordinates={"R": {"group": "SO3", "velocity": "w"}},
        controls=["u"],
        lagrangian="sumsq(w)/2",
        forces={"R": "[0, 0, u]"},
        time={"duration": 1},
        initial={"R": "identity", "at_rest": True},
        final={"R": "rotz(1)", "w": "free"},
        constraints=WEAK,
        cost={"integral": "u^2"},
    )
    (miss,) = causes(problem)[1]["final_state"]["misses"]
    assert miss == {"name": "R", "miss": pytest.approx(1 - 1 / 2, rel=1e-3)}


def test_a_waypoint_beyond_the_speed_limit_names_the_limit_and_the_time(point_mass):
    constraints = {"path": ["abs(x_dot) <= 2"], "at": {"0.25": ["x == 0.9"]}}
    _, found = causes(point_mass(constraints=constraints, time={"duration": 1}))
    (limit,) = found["limits"]["limits"]
    assert limit["limit"] == "abs(x_dot) <= 2"
    assert limit["amount"] == pytest.approx(0.9 / 0.25 - 2, rel=2e-2)
    assert limit["to"] == pytest.approx(0.25, abs=0.03)


def test_a_coarse_mesh_is_told_apart(point_mass):
    # Three constant pushes need 4.5, where the continuous problem needs 4.
    keys = {"constraints": {"path": ["abs(u) <= 4.2"]}, "method": {"scheme": "midpoint"}}
    _, found = causes(point_mass(time={"duration": 1, "steps": 3}, **keys))
    assert list(found) == ["mesh"]
    finer = point_mass(time={"duration": 1, "steps": found["mesh"]["steps"]}, **keys)
    assert dmoc.solve(finer).status == "verified"


def test_a_contradicted_momentum_is_named_without_remedies(gallery):
    stages = set()
    problem = gallery("reaction_wheels", {"initial.Omega": [0, 0, 0.1]})
    solution = dmoc.solve(problem, check=False, progress=lambda p: stages.add(p.stage))
    (cause,) = solution.details["diagnosis"]
    assert (solution.status, cause["name"], len(stages)) == ("infeasible", "world(mu_R)[2]", 1)
    assert (cause["initial"], cause["final"]) == (pytest.approx(6.05 * 0.1), 0)


def test_an_unbounded_cost_is_not_called_infeasible(point_mass):
    status, found = causes(point_mass(cost={"final": "-x"}, final="free"))
    assert (status, list(found)) == ("not_converged", ["unbounded_cost"])


def test_a_nonsmooth_term_is_named_and_the_problem_is_called_feasible(point_mass):
    cost = {"integral": "u^2/100 + 50*abs(x - 0.5)"}
    status, found = causes(point_mass(cost=cost, time={"duration": 1, "steps": 12}))
    assert (status, list(found)) == ("not_converged", ["kink", "feasible"])
    assert (found["kink"]["key"], found["kink"]["function"]) == ("cost.integral", "abs")


@pytest.mark.parametrize("limit", [{"max_iterations": 2}, {"time_limit": 1e-9}])
def test_the_users_limits_forbid_remedies_and_relaxed_problems(point_mass, limit):
    solution = dmoc.solve(point_mass(constraints=WEAK, method=limit), check=False)
    assert solution.iterations <= 2
    assert next(iter(limit)) in solution.notes[0]
