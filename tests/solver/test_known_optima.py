"""The gallery against values from a separate transcription of the same equations."""

from decimal import Decimal

import numpy as np
import pytest

import dmoc_casadi as dmoc

# The cost, u[0], u[N], and the continuous optimum of the integral of u^2/2 on the same branch.
PAPER = {
    "ball_beam_1": ("392.25606447", "2.50678265", "-16.2374611", "3.84291787"),
    "ball_beam_2": ("1024.06618404", "-3.77049820", "-22.7048022", "10.06267295"),
    "cart_pole_1": ("1244.12272281", "-12.9667250", "3.77446052", "9.7360118"),
    "cart_pole_2": ("432.61908746", "7.20215111", "-3.18689576", "3.5568501"),
}


def printed(digits):
    """Equal to whatever rounds to these digits."""
    return pytest.approx(float(digits), abs=10.0 ** Decimal(digits).as_tuple().exponent / 2, rel=0)


def as_integral(scheme, steps, grading=1):
    return {
        "cost.sum": None,
        "cost.integral": "sumsq(u)/2",
        "method.scheme": scheme,
        "time.steps": None,
        "time.nodes": (np.linspace(0, 1, steps + 1) ** grading).tolist(),
    }


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_cases(solved, name):
    solution, (cost, first, last, _) = solved(name), PAPER[name]
    assert (solution.scheme, solution.steps, solution.duration) == ("rectangle", 1000, 10)
    assert solution.cost == pytest.approx(float(cost), abs=1e-8, rel=0)
    assert solution["u"][0] == printed(first)
    assert solution["u"][-1] == printed(last)


def test_the_first_multipliers_of_ball_and_beam(solved):
    found = [solved("ball_beam_1")[f"lambda{i}"][0, 0] for i in range(1, 7)]
    known = ("-8.96712073", "5490.41228", "492.389408", "31.0987644", "-1554.93822", "-1964.32001")
    assert found == [printed(digits) for digits in known]


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_cases_in_continuous_time(solved, name):
    # The cart-pole starts fast, so its steps are shortest there.
    mesh = as_integral("gauss12", 80, grading=3 if name.startswith("cart") else 1)
    assert solved(name, mesh).cost == printed(PAPER[name][3])


@pytest.mark.parametrize(
    ("name", "overrides", "cost"),
    [
        ("slew", {}, "45.965410324"),
        ("slew", as_integral("midpoint", 20), "7.2639998743"),
        ("slew", as_integral("midpoint", 40), "7.2469317952"),
        ("slew", as_integral("gauss4", 10), "7.2413362983"),
        ("slew", as_integral("gauss8", 10), "7.24125206"),
        ("two_bodies", {}, "16.250149779"),
        ("two_bodies", as_integral("gauss8", 16), "1.411000"),
        ("underwater_vehicle", {}, "24.9217534"),
    ],
)
def test_problems_on_lie_groups(solved, name, overrides, cost):
    assert solved(name, overrides).cost == printed(cost)


def test_the_first_multipliers_of_two_bodies(solved):
    for name, known in (
        ("lambda2", ("15.9084084", "6.22964578", "-59.7440104")),
        ("lambda6", ("6.11006029", "-3.80034798", "51.6825838")),
    ):
        assert solved("two_bodies")[name][0].tolist() == [printed(digits) for digits in known]


def test_the_vehicle_as_a_position_and_an_attitude(solved):
    on_se3 = solved("underwater_vehicle")
    problem = dmoc.Problem(
        parameters={"J": "diag([1, 2, 2.5])", "M": "diag([8, 12, 15])"},
        coordinates={"p": "R3", "R": {"group": "SO3", "velocity": "omega"}},
        controls={"u": 6},
        definitions={"v": "R.T @ p_dot"},
        lagrangian="dot(omega, J @ omega)/2 + dot(v, M @ v)/2",
        forces={"R": "u[0:3]", "p": "R @ u[3:6]"},
        time={"duration": 5, "steps": 20},
        initial={"p": 0, "R": "identity", "at_rest": True},
        final={"p": [1, 2, -1], "R": "from_rotvec([0.4, -0.3, 0.9])", "at_rest": True},
        cost={"integral": "sumsq(u)/2"},
        method={"scheme": "gauss8"},
    )
    solution = dmoc.solve(problem)
    assert solution.cost == printed("24.9217534")
    np.testing.assert_allclose(solution["R"], on_se3["g"][:, :3, :3], atol=1e-7, rtol=0)
    np.testing.assert_allclose(solution["p"], on_se3["g"][:, :3, 3], atol=1e-7, rtol=0)


@pytest.mark.parametrize("name", [*PAPER, "slew", "two_bodies", "underwater_vehicle"])
def test_every_residual_is_small(solved, name):
    verdict = dmoc.verify(solved(name))
    assert solved(name).status == "verified"
    assert verdict.passed
    assert max(residual.worst for residual in verdict.residuals.values()) < 1e-8
