"""For each correction in the manual: the printed form fails, and the corrected one holds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from tests.analysis.verification.paper import EXAMPLES, CartPole, h, imbalance

HOLDS, FAILS = 1e-9, 1e-3


def steps_of(rotations):
    """Each ``f[k]``. On SO(3) its ``Ad`` is the matrix itself, and its ``Ad*`` the transpose."""
    return Rotation.from_matrix(rotations[:-1]).inv() * Rotation.from_matrix(rotations[1:])


@pytest.mark.parametrize(
    ("body", "first", "third"), [("R1", "lambda1", "lambda3"), ("R2", "lambda4", "lambda6")]
)
def test_the_last_two_multiplier_equations_take_ad_and_not_its_dual(solved, body, first, third):
    solution = solved("two_bodies")
    f, first, third = steps_of(solution[body]), solution[first], np.array(solution[third])
    assert imbalance([first[1:], -f.apply(third)[1:], third[:-1]]) < HOLDS
    assert imbalance([first[1:], -f.inv().apply(third)[1:], third[:-1]]) > FAILS


def right_jacobian(x):
    """The integral of ``exp(-s hat(x))`` over [0, 1], as a block of one matrix exponential."""
    return expm(np.block([[np.cross(x, np.eye(3)), np.eye(3)], [np.zeros((3, 6))]]))[:3, 3:]


def multiplier_of_the_log_row(slew, k, log_f):
    """What makes the paper's augmented cost stationary in ``log f[k]``, by central differences."""
    step, inertia = slew.times[1], np.diag([3, 4, 6])
    pushed = slew["mu_R"][k] + step / 2 * slew["u"][k]

    def other_rows(x):
        f = Rotation.from_rotvec(x).as_matrix()
        m_f = np.linalg.solve(right_jacobian(x).T, inertia @ x / step)
        return -slew["lambda1"][k] @ f @ m_f - slew["lambda3"][k] @ f.T @ pushed

    return (
        np.array([other_rows(log_f + d) - other_rows(log_f - d) for d in 1e-5 * np.eye(3)]) / 2e-5
    )


def test_lambda2_is_redefined_by_the_right_jacobian_at_log_f(solved, verify_with):
    slew = solved("slew", {"time.steps": 20})
    log_f = steps_of(slew["R"]).as_rotvec()
    plain = np.array([multiplier_of_the_log_row(slew, k, x) for k, x in enumerate(log_f)])

    def redefined(at):
        transposes = np.array([right_jacobian(x).T for x in at])
        return np.linalg.solve(transposes, plain[:, :, None])[:, :, 0]

    assert imbalance([redefined(log_f), -slew["lambda2"]]) < HOLDS
    assert verify_with(slew, {"multiplier.lambda2": redefined(log_f)}).passed
    for wrong in (plain, redefined(-log_f)):  # the second is the appendix's
        assert imbalance([wrong, -slew["lambda2"]]) > FAILS
        assert (
            "multiplier_f_actuated" in verify_with(slew, {"multiplier.lambda2": wrong}).failures()
        )


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_free_last_control_makes_the_last_lambda3_vanish(solved, name):
    lambda3 = np.abs(solved(name)["lambda3"])
    assert lambda3[-1, 0] < HOLDS * lambda3.max()
    assert any("last control" in note for note in solved(name).notes)


def test_the_printed_conditions_also_admit_a_motion_that_costs_more(solved):
    best = solved("ball_beam_1")
    # This weight is zero at every node but the last.
    other = solved("ball_beam_1", {"cost.integral": "1e5*max(0, t - 9.995)*u^2"})
    paper = EXAMPLES["ball_beam_1"](other)
    printed = paper.hamilton_equations() + paper.multiplier_equations()
    assert max(imbalance(terms) for terms in printed + paper.optimality_equations()) < HOLDS

    cost = np.sum(other["u"][:-1] ** 2) / 2
    assert cost > best.cost + 1
    arrays = {name: values for name, values in other.arrays.items() if "costate" not in name}
    verdict = dmoc.verify(replace(other, problem=best.problem, arrays=arrays, cost=cost))
    assert list(verdict.failures()) == ["optimality_last_control"]


def test_an_integral_cost_leaves_no_free_impulse(solved):
    with_impulse = solved("ball_beam_1")["u"]
    charged = solved("ball_beam_1", {"cost.sum": None, "cost.integral": "u^2/2"})
    assert with_impulse[-2:] == pytest.approx([0.0075, -16.24], rel=1e-2)
    changes = np.abs(np.diff(charged["u"]))
    assert changes[-1] <= changes[:-1].max()
    assert not any("last control" in note for note in charged.notes)


@pytest.mark.parametrize("name", ["cart_pole_1", "cart_pole_2"])
def test_the_cart_poles_second_derivative_has_a_cosine(solved, name):
    assert imbalance(CartPole(solved(name), np.cos).multiplier_equations()[1]) < HOLDS
    assert imbalance(CartPole(solved(name), np.sin).multiplier_equations()[1]) > FAILS


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_euler_lagrange_equations_take_the_force_at_k(solved, name):
    unforced, u = EXAMPLES[name](solved(name)).unforced_euler_lagrange(), solved(name)["u"]
    assert imbalance([*unforced, h * u[1:-1]]) < HOLDS
    assert imbalance([*unforced, h / 2 * (u[1:-1] + u[:-2])]) > FAILS


def test_the_papers_discrete_lagrangian_is_not_the_trapezoidal_rule(solved):
    def worst(overrides):
        paper = CartPole(solved("cart_pole_1", overrides))
        return max(imbalance(terms) for terms in paper.hamilton_equations())

    assert worst({}) < HOLDS
    assert worst({"method.scheme": "trapezoid"}) > FAILS


@pytest.mark.parametrize(("scheme", "order"), [("rectangle", 1), ("trapezoid", 2)])
def test_the_papers_scheme_is_of_first_order(solved, scheme, order):
    def error(steps):
        integral = {"cost.sum": None, "cost.integral": "u^2/2", "method.scheme": scheme}
        return solved("ball_beam_2", integral | {"time.steps": steps}).cost - 10.06267295

    assert np.log2(error(500) / error(1000)) == pytest.approx(order, abs=0.1)
