"""A jump that the solver could move is never verified; any other just works."""

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.mechanics.bounds import bounds_in

REVERSAL = {"initial": {"x": 0, "x_dot": 2}, "final": {"x": 0, "at_rest": True}}
FREE = {"duration": {"min": 0.5, "max": 10}}
MET = {
    "sign(…) in forces.x": REVERSAL | {"forces": {"x": "u - 2*sign(x_dot)"}},
    "abs(…) in forces.x": {"forces": {"x": "u - (x - 0.4)/abs(x - 0.4)"}},
    "floor(…) in forces.x": {"forces": {"x": "u - floor(3*x + 0.5)"}},
    "max(…) in lagrangian": {"lagrangian": "x_dot^2/2 - 3*max(x - 0.4, 0)"},
    "where(…) in lagrangian": {"lagrangian": "x_dot^2/2 - where(x > 0.4, 0.3, 0)"},
    "where(…) in cost.integral": {"time": FREE, "cost": {"integral": "u^2/2 + where(t > 1, 5, 0)"}},
    "(…) in cost.integral": {"cost": {"integral": "u^2/2 + where(abs(x - 0.4) < 1e-5, 1e5, 0)"}},
    "where(…) in constraints.path[0]": {"path": "x_dot <= where(x > 0.5, 1.2, 5)"},
}


@pytest.mark.parametrize("term", MET)
def test_an_answer_that_crosses_a_jump_claims_nothing(slider, term):
    solution = dmoc.solve(slider(**MET[term]), check=False)
    assert (solution.status, solution.details["tolerance_met"]) == ("unverified", False)
    assert f"{term} at t = " in solution.notes[0] and "Round it off: write" in solution.notes[0]
    assert set(dmoc.verify(solution).failures()) == {"jumps"}


def test_the_note_gives_the_time(slider):
    solution = dmoc.solve(slider(**MET["max(…) in lagrangian"]), check=False)
    time = float(solution.notes[0].split("at t = ")[1].split(". ")[0])
    assert solution.at(time)["x"] == pytest.approx(0.4, abs=1e-3)


def test_a_fixed_mesh_is_no_excuse(slider):
    keys = MET["sign(…) in forces.x"] | {"time": {"duration": 1, "steps": 9}}
    assert dmoc.solve(slider(**keys), check=False).status == "unverified"


def test_an_answer_that_sticks_to_a_jump(puck):
    solution = dmoc.solve(puck(forces={"p": "u - [0, sign(p_dot[1])]"}), check=False)
    assert solution.status != "verified"
    assert "sticks to a jump of sign" in " ".join(solution.notes)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"forces": {"x": "u - 2*sign(x_dot)"}}, 8),
        ({"forces": {"x": "u + where(x > 2, 3, 0)"}}, 6),
        ({"path": "x_dot <= where(x > 0.5, 3, 5)"}, 6),
        ({"forces": {"x": "where(u > 0, u, u^3/(u^2 + 0*x))"}, "guess": {"u": "6 - 12*t"}}, 6),
        # The force must add up to -1.5, with the moment 1 - 3/8 about the end.
        (
            {"forces": {"x": "u + where(t > 0.5, 3, 0)"}},
            2 * 1.5**2 + 6 * 1.5 * 0.625 + 6 * 0.625**2,
        ),
        # The cost is 6/T^3 + 3 T.
        ({"time": FREE, "cost": {"integral": "u^2/2 + where(t > t_f/2, 5, 1)"}}, 4 * 6**0.25),
    ],
    ids=["only at the ends", "never met", "in an idle limit", "no jump", "fixed", "at a fraction"],
)
def test_a_jump_that_does_not_matter_or_cannot_move(assert_optimum, slider, keys, cost):
    assert_optimum(slider(**keys), cost)


def test_a_mass_that_doubles_keeps_its_momentum(assert_optimum, slider):
    """With no force the speed halves; the cost only measures where the mass ends."""
    problem = slider(
        lagrangian="where(t < 0.37, 1, 2)*x_dot^2/2",
        forces={"x": "0*u"},
        initial={"x": 0, "x_dot": 1},
        final="free",
        cost={"integral": "u^2", "final": "x"},
    )
    solution = assert_optimum(problem, 0.37 + 0.63 / 2)
    np.testing.assert_allclose(solution.at([0.36, 0.38])["x_dot"], [1, 0.5], rtol=1e-8)


def test_the_advice_leads_to_the_optimum_of_dry_friction(slider):
    """Of the problem with ``sign``, that is 6."""
    solution = dmoc.solve(slider(**REVERSAL, forces={"x": "u - 2*tanh(x_dot/0.01)"}))
    assert solution.details["tolerance_met"] and solution.cost == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize("limit", ["x - floor(x) <= 0.5", "u + sign(u) <= 1"])
def test_a_row_that_jumps_is_no_plain_bound(slider, limit):
    model = slider(limit).model
    assert not bounds_in(model, model.path)
