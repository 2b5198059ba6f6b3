"""When a problem is called infeasible, and that the figures are true.

Pushing with a and braking with b, a unit mass covers a b/(a + b) T^2/2 from rest to rest.
"""

import time

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.solver.diagnosis.last_iterate import nonsmooth_terms_met
from dmoc_casadi.solver.guess.starts import first_guess, starting_mesh

PENDULUM = {"lagrangian": "x_dot^2/2 + cos(x)", "final": {"x": "pi", "at_rest": True}}


@pytest.fixture
def attempt(point_mass):
    def solve(*path, duration=1, **changes):
        keys = {"time": {"duration": duration}, "method": None, "constraints": {"path": path}}
        solution = dmoc.solve(point_mass(**keys | changes), check=False)
        return solution, {cause["kind"]: cause for cause in solution.details.get("diagnosis", ())}

    return solve


@pytest.mark.parametrize(
    ("origin", "length", "share"),
    [(0, 1, 0.99975), (0, 1, 0.999975), (0, 1e-6, 0.99975), (0, 5e5, 0.99975), (5e5, 1, 0.99975)],
)
def test_a_near_miss_has_true_figures(attempt, origin, length, share):
    solution, found = attempt(
        f"abs(u) <= {4 * share * length}",
        initial={"x": origin, "at_rest": True},
        final={"x": origin + length, "at_rest": True},
    )
    assert solution.status == "infeasible"
    assert found["final_state"]["misses"][0]["miss"] == pytest.approx((1 - share) * length, 1e-3)
    assert found["limits"]["limits"][0]["amount"] == pytest.approx(4 * (1 - share) * length, 1e-3)
    assert found["duration"]["needed"] - 1 == pytest.approx(share**-0.5 - 1, 1e-3)


def test_the_message_has_the_digits_that_show_the_miss(attempt):
    note = attempt("abs(u) <= 3.999")[0].notes[0]
    for words in (
        "0.99975 instead of 1 (off by 0.00025)",
        "by 0.001 ",
        "least 1.000125,",
        "convex",
    ):
        assert words in note


@pytest.mark.parametrize(("share", "status"), [(1.0001, "infeasible"), (0.9999, "verified")])
def test_a_switch_between_the_nodes_does_not_decide(attempt, share, status):
    reach = 2.7 / 3.7 / 2
    solution, found = attempt("-2.7 <= u <= 1", final={"x": share * reach, "at_rest": True})
    assert solution.status == status
    if found:
        assert found["final_state"]["misses"][0]["miss"] == pytest.approx(1e-4 * reach, 2e-3)


def test_a_free_duration_that_is_just_too_short(attempt):
    _, found = attempt("abs(u) <= 1", duration={"min": 0.1, "max": 1.9998}, cost={"final": "t_f"})
    assert found["duration"]["needed"] == pytest.approx(2, abs=1e-6)


def test_a_wall_that_only_a_coarse_mesh_can_keep_to(attempt):
    # Braking with 1 from a speed of 1 takes half a metre.
    ends = {"initial": {"x": 0, "x_dot": 1}, "final": {"x": 0, "x_dot": -1}}
    solution, found = attempt("abs(u) <= 1", "x <= 0.4999", duration=3, **ends)
    (limit,) = found["limits"]["limits"]
    assert (solution.status, limit["limit"]) == ("infeasible", "x <= 0.4999")
    assert limit["amount"] == pytest.approx(1e-4, 2e-3)


@pytest.mark.parametrize("most", [{"max": 50}, {}])
def test_a_weak_pendulum_is_swung_up(attempt, most):
    keys = {"duration": {"min": 0.5, **most}, "cost": {"final": "t_f"}}
    solution, _ = attempt("abs(u) <= 0.25", **keys, **PENDULUM)
    assert solution.status == "verified"


def test_a_weak_pendulum_without_the_time_to_swing_is_infeasible(attempt):
    solution, found = attempt("abs(u) <= 0.25", duration=10, **PENDULUM)
    assert solution.status == "infeasible"
    assert "unlike guesses" in solution.notes[0]
    assert found["duration"]["needed"] == pytest.approx(14.5923, abs=5e-3)


@pytest.mark.parametrize(
    "force",
    ["u^3", "max(u - 1, 0) + min(u + 1, 0)", "where(abs(u) > 5, u, 0)", "floor(u/5 + 0.5)*5"],
)
def test_a_force_without_slope_is_never_infeasible(attempt, force):
    solution, _ = attempt("abs(u) <= 10", forces={"x": force})
    assert solution.status != "infeasible"


def test_a_jump_leaves_the_question_open(attempt):
    solution, found = attempt("abs(u) <= 1", forces={"x": "u - 0.1*sign(x_dot)"})
    assert solution.status == "not_converged"
    assert "sign in 'forces.x'" in found["undecided"]["message"]


def test_a_gust_between_the_points_is_no_evidence(attempt):
    # The motor alone covers 0.5, and the gust adds 0.36.
    gust = {"x": "u + 300*exp(-((t - 0.3217)/0.001)^2)"}
    solution, _ = attempt("abs(u) <= 1", forces=gust, final={"x": 0.8, "x_dot": "free"})
    assert solution.status != "infeasible"


def test_the_time_limit_bounds_the_search_for_evidence(attempt):
    started = time.process_time()
    solution, _ = attempt("abs(u) <= 0.01", duration=100, method={"time_limit": 0.5}, **PENDULUM)
    assert solution.status == "not_converged"
    assert time.process_time() - started < 2


@pytest.mark.parametrize(
    ("changes", "terms"),
    [
        ({"forces": {"x": "u - abs(x - 0.4)"}}, ["abs"]),
        ({"forces": {"x": "u - max(x, 0.4)"}}, ["max"]),
        ({"forces": {"x": "u - (x - 0.4)*abs(x - 0.4)"}}, []),
        ({"forces": {"x": "u - sqrt((x - 0.5)^2 + 1e-7)"}}, []),
        ({"forces": {"x": "u + from_rotvec([0, 0, x - 0.5])[0, 1]"}}, []),
        ({"constraints": {"path": ["exp(abs(x - 0.4)) <= 100"]}}, []),
        ({"constraints": {"path": ["exp(abs(x - 0.4)) <= 1"]}}, ["abs"]),
    ],
)
def test_only_a_real_nonsmooth_term_is_blamed(point_mass, changes, terms):
    problem = point_mass(time={"duration": 1, "steps": 5}, **changes)
    motion = first_guess(problem, *starting_mesh(problem))
    assert [cause.facts["function"] for cause in nonsmooth_terms_met(problem, motion)] == terms
