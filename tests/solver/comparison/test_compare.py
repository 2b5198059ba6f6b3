import re

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.solver.comparison import comparing
from dmoc_casadi.solver.comparison import runner as methods
from dmoc_casadi.solver.comparison.result import METHODS

MULTIPLE, SINGLE, RK4 = list(METHODS)[1:]


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("ball_beam_1", 392.25606447),
        ("ball_beam_2", 1024.06618404),
        ("cart_pole_1", 1244.12272281),
        ("cart_pole_2", 432.61908746),
        ("two_bodies", 16.250149779),
    ],
)
def test_indirect_shooting_reaches_dmoc_from_a_cold_start(gallery, name, cost):
    comparison = dmoc.compare(gallery(name), methods=[MULTIPLE])
    row, solution = comparison.methods[MULTIPLE], comparison.solution
    assert row.converged and row.same_optimum and row.verification.passed
    assert row.iterations > 1
    assert row.cost == pytest.approx(solution.cost, rel=1e-8)
    assert row.cost == pytest.approx(cost, rel=1e-8)
    assert max(row.max_state_difference, row.max_control_difference) < 1e-6
    assert row.max_multiplier_difference < 1e-6
    for coordinate in solution.problem.coordinates:
        assert row.arrays[f"state.{coordinate}"] == pytest.approx(solution[coordinate], abs=1e-6)


def test_single_shooting_fails_on_the_cart_pole_for_want_of_digits(gallery):
    row = dmoc.compare(gallery("cart_pole_2", {"time.steps": 200}), methods=SINGLE).methods[SINGLE]
    assert not row.converged and row.cost is None and row.max_state_difference is None
    assert row.amplification > 16
    assert f"{row.amplification:.1f} digits over the horizon" in row.note
    assert float(re.search(r"DMOC's answer it grows by (\d+\.\d)", row.note)[1]) > 16


def test_every_method_finds_a_closed_form(point_mass):
    comparison = dmoc.compare(point_mass())
    assert list(comparison.methods) == list(METHODS)
    for row in comparison.methods.values():
        assert row.converged and row.verification.passed
        assert (row.cost, row.cost_measure) == (pytest.approx(6), "integral")
        assert max(row.max_state_difference, row.max_multiplier_difference) < 1e-8


def test_a_summed_cost_is_labelled_and_the_differences_are_those_of_the_arrays(gallery):
    comparison = dmoc.compare(gallery("slew"), methods=[RK4])
    row, solution = comparison.methods[RK4], comparison.solution
    assert row.cost == pytest.approx(7.24125206 / 0.04, rel=1e-7)
    assert (row.cost_measure, comparison.methods["dmoc"].cost_measure) == ("integral / h", "sum")
    assert "free impulse" in row.note and "need not meet" in row.note
    assert row.converged and row.same_optimum and not row.verification.passed
    apart = np.abs(row.arrays["control.u"] - solution["u"])[:-1]
    sizes = np.abs(solution["u"][:-1]).max(axis=0)
    assert row.max_control_difference == pytest.approx((apart / sizes).max())


def test_differences_do_not_depend_on_units(point_mass):
    def differences(mass, length):
        final, method = {"x": length, "at_rest": True}, {"scheme": "midpoint"}
        problem = point_mass(parameters={"m": mass}, final=final, method=method)
        row = dmoc.compare(problem, methods=[RK4]).methods[RK4]
        return row.max_state_difference, row.max_control_difference, row.max_multiplier_difference

    assert min(differences(1, 1)) > 1e-3
    assert differences(1e5, 1e-3) == pytest.approx(differences(1, 1), rel=1e-6)


def test_another_stationary_point_is_named(point_mass):
    # The straight guess lies on the ridge of the cost. IPOPT leaves it, but Newton's method stays.
    problem = point_mass(
        final={"x": 0, "at_rest": True},
        cost={"integral": "u^2/2 + 500*(x^2 - 1)^2"},
        guess={"x": "0.01*sin(pi*t)^2"},
    )
    comparison = dmoc.compare(problem, methods=[MULTIPLE])
    row = comparison.methods[MULTIPLE]
    assert row.cost == pytest.approx(500) and comparison.solution.cost < 499
    assert row.converged and row.same_optimum is False
    assert "another stationary point: its cost is higher" in row.note


def test_a_state_constraint_leaves_the_direct_methods(point_mass):
    comparison = dmoc.compare(point_mass(constraints={"path": ["x_dot <= 1.4"]}), trials=1)
    for name in (MULTIPLE, SINGLE):
        row = comparison.methods[name]
        assert not row.applies and not row.converged
        assert "'x_dot <= 1.4' is a state constraint" in row.note
    assert comparison.methods[RK4].cost == pytest.approx(comparison.solution.cost, rel=1e-2)
    assert comparison.robustness.converged == {"dmoc": 1, RK4: 1}


def test_the_segments_can_be_set(point_mass):
    rows = dmoc.compare(point_mass(), segments=2).methods
    assert (rows[MULTIPLE].segments, rows[SINGLE].segments) == (2, 1)


def test_an_infeasible_problem_is_four_failed_rows(point_mass):
    comparison = dmoc.compare(point_mass(constraints={"path": ["-1 <= u <= 1"]}))
    assert comparison.solution.status != "verified"
    assert [(row.converged, bool(row.note)) for row in comparison.methods.values()] == [
        (False, True)
    ] * 4


def test_the_others_go_on_when_dmoc_raises(point_mass, monkeypatch):
    monkeypatch.setattr(comparing.Engine, "solve", raising(RuntimeError("a long story\nthe cause")))
    rows = dmoc.compare(point_mass()).methods
    assert (rows["dmoc"].converged, rows["dmoc"].note) == (
        False,
        "Stopped by RuntimeError: the cause.",
    )
    assert rows[RK4].cost == pytest.approx(6) and rows[RK4].max_state_difference is None


def test_a_method_that_raises_is_a_row_but_ctrl_c_stops(point_mass, monkeypatch):
    monkeypatch.setattr(methods, "shoot", raising(MemoryError()))
    rows = dmoc.compare(point_mass()).methods
    assert rows[MULTIPLE].note == "Stopped by MemoryError." and rows[RK4].converged
    monkeypatch.setattr(methods, "shoot", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        dmoc.compare(point_mass())


def test_an_error_of_the_callers_progress_is_the_callers(point_mass):
    with pytest.raises(ZeroDivisionError):
        dmoc.compare(point_mass(), progress=lambda news: 1 / 0)


def test_an_indirect_answer_counts_only_if_it_is_verified(point_mass, monkeypatch):
    def spoiled(*arguments):
        shot = shoot(*arguments)
        shot.answer[0].controls[3] += 0.01
        return shot

    shoot = methods.shoot
    monkeypatch.setattr(methods, "shoot", spoiled)
    row = dmoc.compare(point_mass(), methods=[MULTIPLE]).methods[MULTIPLE]
    assert not row.converged and "is off by" in row.note


def test_the_time_limit_holds_for_each_method(point_mass):
    rows = dmoc.compare(point_mass(method={"scheme": "gauss4", "time_limit": 1e-9})).methods
    assert all("time limit" in row.note for row in rows.values())


@pytest.mark.parametrize(
    "options",
    [{"segments": 0}, {"trials": -1}, {"trials": 1.5}, {"seed": "x"}, {"methods": ["rk4"]}],
)
def test_bad_options_are_refused_by_name(point_mass, options):
    with pytest.raises(dmoc.InputError) as raised:
        dmoc.compare(point_mass(), **options)
    assert raised.value.key == tuple(options)
