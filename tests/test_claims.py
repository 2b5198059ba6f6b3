"""A few of the random problems of scripts/claims.py, and the closed form that judges them."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc
from scripts.claims_check.cases import draw_case
from scripts.claims_check.closed_form import UnitProblem, optimum
from scripts.claims_check.features import PLACES, Feature
from scripts.claims_check.frames import Frame
from scripts.claims_check.judging import DECLINED, FALSE, MISSED, SOLVED, judge, outcome_of
from scripts.claims_check.statement import stated

ONE, ZERO = np.ones((1, 1)), np.zeros((1, 1))
REST_TO_REST = UnitProblem(
    mass=ONE,
    damping=ZERO,
    stiffness=ZERO,
    actuation=ONE,
    effort=np.ones(1),
    tracking=np.zeros(2),
    reference=np.zeros(2),
    start=np.zeros(2),
    final=np.full(2, np.inf),
    target=np.array([1.0, 0.0]),
)


@pytest.mark.parametrize("index", [1, 3, 7, 12, 16, 17, 32, 52, 79, 87, 88, 98])
def test_no_claim_is_false(index):
    case = draw_case(0, index)
    outcome, account, _ = judge(case)
    assert outcome in (SOLVED, MISSED, DECLINED), f"{account} | {case.ingredients}"


def test_the_double_integrator_has_its_textbook_cost():
    assert optimum(REST_TO_REST).cost == pytest.approx(6, rel=1e-13)
    soft = replace(REST_TO_REST, final=np.array([1e8, 0]))
    assert optimum(soft).cost == pytest.approx(1.5 / (1 + 3e-8), rel=1e-13)


@pytest.mark.parametrize(
    ("shape", "area"),
    [("gaussian", math.sqrt(math.pi)), ("sech2", 2), ("triangle", 1), ("rectangle", 1)],
)
def test_a_narrow_pulse_is_an_impulse(shape, area):
    with_impulse = replace(REST_TO_REST, features=(Feature(shape, "force", 0, 0.3, 1e-6, 1e6),))
    x, v = 1 - 0.7 * area, -area  # what is left for the control to do
    assert optimum(with_impulse).cost == pytest.approx(6 * x**2 - 6 * x * v + 2 * v**2, rel=1e-9)


@pytest.mark.parametrize("place", PLACES)
def test_the_stated_problem_is_the_one_of_the_closed_form(place):
    problem = replace(REST_TO_REST, features=(Feature("sech2", place, 0, 0.4, 0.2, 5.0),))
    frame = Frame(np.array([7.0]), False, length=2.0, time=3.0, mass=0.7, cost=5.0)
    solution = dmoc.solve(dmoc.Problem.from_mapping(stated(problem, frame)))
    assert solution.cost == pytest.approx(5 * optimum(problem).cost, rel=1e-6)


def test_a_problem_depends_on_its_seed_and_number_alone():
    assert draw_case(3, 5) == draw_case(3, 5) != draw_case(4, 5)


@pytest.mark.parametrize(
    ("status", "met", "error", "outcome"),
    [
        ("verified", True, 9e-7, SOLVED),
        ("verified", True, 2e-6, FALSE),
        ("verified", True, math.nan, FALSE),
        ("verified", False, 9e-3, MISSED),
        ("verified", False, 2e-2, FALSE),
        ("infeasible", False, 0, FALSE),
        ("unverified", False, 1, DECLINED),
        ("not_converged", False, 1, DECLINED),
    ],
)
def test_what_counts_as_false(status, met, error, outcome):
    assert outcome_of(status, met, error, 1e-6) == outcome
