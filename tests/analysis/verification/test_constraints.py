"""The verifier on constraints, free ends and a free duration; and what the multipliers mean."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dmoc_casadi as dmoc
from dmoc_casadi.solution import unpacked

MESHES = {"rectangle": 24, "trapezoid": 24, "midpoint": 24, "gauss6": 7}
LIMITS = {"most": 2.2, "fastest": 0.85, "tilt": 0.1, "gate": 0.2, "reach": 1.2, "start": 0.1}
"""Each one binds, and its row falls by one as it grows by one."""


def slew(scheme, **changes):
    """A turn under a constraint of every kind, with partly free ends and a free duration."""
    keys = {
        "parameters": LIMITS,
        "coordinates": {"R": {"group": "SO3", "velocity": "w"}},
        "controls": {"u": 3},
        "lagrangian": "(1 + t/10)*dot(w, diag([1, 1.5, 2]) @ w)/2",
        "forces": {"R": "u - w/10"},
        "time": {"duration": {"min": 0.5, "max": 9}, "steps": MESHES[scheme]},
        "initial": {"R": "identity", "w": [0, 0, "free"]},
        "final": {"R": "free", "at_rest": True},
        "constraints": {
            "path": ["u[2] <= most", "w[2] <= fastest", "R[2, 0] <= tilt"],
            "initial": ["w[2] <= start"],
            "at": {0.3: ["0.5 - R[2, 1] <= gate + 0.2"]},
            "final": ["1.5 + R[0, 0] == reach + 0.6"],
        },
        "cost": {"integral": "sumsq(u)/2", "final": "8*t_f - 4*R[2, 0]"},
        "guess": {"R": "rotz(1.2*t/t_f)"},
        "method": {"scheme": scheme},
    }
    return dmoc.Problem(**keys | changes)


@pytest.fixture(scope="module", params=MESHES)
def solver(request):
    return dmoc.Solver(slew(request.param))


@pytest.fixture(scope="module")
def solution(solver):
    return solver.solve()


def constraint_multipliers(solution):
    return {f"multiplier.{name}": x for name, x in unpacked(solution)[1].constraints.items()}


def test_each_multiplier_is_what_its_limit_costs(solver, solution):
    found = unpacked(solution)[1].constraints
    path = sum(found[name].sum(axis=0) for name in found if name.startswith("path"))
    totals = [*path, *(found[name].item() for name in ("waypoint0", "final", "initial"))]
    for (name, value), total in zip(LIMITS.items(), totals, strict=True):
        above, below = (
            solver.solve(parameters={name: value + change}, guess=solution).cost
            for change in (1e-4, -1e-4)
        )
        assert abs(total) > 1e-2, name
        assert (below - above) / 2e-4 == pytest.approx(total, rel=1e-3), name


@pytest.mark.parametrize("factor", [1.001, 0, -1])
def test_a_changed_or_negated_multiplier_fails(solution, verify_with, factor):
    for name, values in constraint_multipliers(solution).items():
        for row in np.flatnonzero(np.abs(values).max(axis=0) > 1e-4):
            changed = values.copy()
            changed[np.argmax(np.abs(values[:, row])), row] *= factor
            failures = verify_with(solution, {name: changed}).failures()
            assert failures, (name, row)
            if factor < 0 and name != "multiplier.final":
                assert "multiplier_sign" in failures, (name, row)


def test_a_multiplier_where_its_constraint_is_slack_fails(solution, verify_with):
    for name, values in constraint_multipliers(solution).items():
        if len(values) > 1:
            moved = np.roll(values, len(values) // 2, axis=0)
            assert "complementarity" in verify_with(solution, {name: moved}).failures(), name


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_that_is_broken_or_left_fails(solution, name):
    def failures(change):
        problem = solution.problem.with_values(parameters={name: LIMITS[name] + change})
        return set(dmoc.verify(replace(solution, problem=problem)).failures())

    assert "feasibility" in failures(-1e-6)
    assert failures(1e-4) == {"feasibility" if name == "reach" else "complementarity"}


def offered(answer_to, problem):
    """The conditions that fail when one problem's answer is offered for another."""
    return set(dmoc.verify(replace(dmoc.solve(answer_to), problem=problem)).failures())


@pytest.mark.parametrize("scheme", MESHES)
@pytest.mark.parametrize(
    ("fixed", "bounds", "failures"),
    [
        (1.9, (1, 3), {"free_duration"}),
        (1.5, (1.5, 3), {"free_duration"}),
        (3, (1.5, 3), {"free_duration"}),
        (1.5, (1, 1.5), set()),
        (3, (3, 4), set()),
        (1.5, (1, 1.4), {"free_duration", "time_mesh"}),
    ],
)
def test_a_duration_passes_only_where_it_cannot_improve(
    point_mass, scheme, fixed, bounds, failures
):
    def lasting(duration):
        return point_mass(
            time={"duration": duration, "steps": MESHES[scheme]},
            cost={"integral": "u^2/2 + 9/8"},  # least at a duration of 2
            method={"scheme": scheme},
        )

    assert offered(lasting(fixed), lasting({"min": bounds[0], "max": bounds[1]})) == failures


@pytest.mark.parametrize("scheme", ["trapezoid", "gauss4"])
@pytest.mark.parametrize(
    ("side", "free"),
    [
        ("final", {"G": "pose(free, [1, 2, 0])"}),
        ("final", {"G": "pose(rotx(1), [1, free, 0])"}),
        ("final", {"V": ["free", 0, 0, 0, 0, 0]}),
        ("initial", {"G": "pose(identity, [free, 0, 0])"}),
        ("initial", {"V": [0, 0, 0, 0, "free", 0]}),
    ],
    ids=str,
)
def test_an_answer_for_fixed_ends_fails_for_a_free_one(vehicle, scheme, side, free):
    fixed = vehicle(scheme)
    loose = fixed.problem.with_values(**{side: free})
    assert set(dmoc.verify(replace(fixed, problem=loose)).failures()) == {f"transversality_{side}"}


@pytest.fixture(scope="module")
def vehicle():
    return cache(
        lambda scheme: dmoc.solve(
            dmoc.Problem(
                coordinates={"G": {"group": "SE3", "velocity": "V"}},
                controls={"u": 6},
                lagrangian="dot(V, diag([1, 2, 3, 4, 5, 6]) @ V)/2",
                forces={"G": "u"},
                time={"duration": 2, "steps": 5},
                initial={"G": "identity", "V": 0},
                final={"G": "pose(rotx(1), [1, 2, 0])", "V": 0},
                cost={"integral": "sumsq(u)/2"},
                method={"scheme": scheme},
            )
        )
    )


@pytest.mark.parametrize(
    "overrides",
    [{}, {"cost": {"integral": "u^2/2"}, "method.scheme": "gauss4"}],
    ids=["rectangle", "gauss4"],
)
def test_an_inactive_constraint_changes_no_multiplier(solved, overrides):
    overrides = overrides | {"time.steps": 30}
    limits = {
        "path": ["-90 <= u <= 90", "xi <= 0.5 + t", "theta_dot^2 + xi^2 <= 50"],
        "at": {0.45: ["xi >= -3"]},
        "final": ["xi <= 1"],
    }
    plain = solved("ball_beam_2", overrides)
    limited = solved("ball_beam_2", overrides | {"constraints": limits})
    for name, values in plain.arrays.items():
        if name.startswith(("multiplier.", "costate.")) and values.size:
            assert_allclose(limited.arrays[name], values, atol=1e-7 * np.abs(values).max())
    assert max(np.abs(x).max() for x in constraint_multipliers(limited).values()) < 1e-6
