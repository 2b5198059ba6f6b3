"""Neither the origin nor the units change an answer, even where the guess stands still."""

import numpy as np
import pytest

import dmoc_casadi as dmoc

# In a unit problem: the keys, in terms of y = (x - x0)/L and w = u/F, and the optimum.
STILL = {"initial": (0, 0), "final": "free"}
KINDS = {
    "a soft target out of reach": (
        STILL | {"path": ["-1 <= w <= 1"], "cost": {"final": "(y - 1)^2"}},
        0.25,
    ),
    "a soft target and an effort": (
        STILL | {"cost": {"integral": "w^2/2", "final": "(y - 1)^2"}},
        0.6,
    ),
    "as far as a norm allows": (STILL | {"path": ["w^2 <= 1"], "cost": {"final": "-y"}}, -0.5),
    "a target as a constraint": (
        STILL | {"end": ["y >= 1"], "cost": {"integral": "w^2/2"}},
        1.5,
    ),
    "a corridor": (
        {"initial": (0, 1), "final": (0, -1), "path": ["y^2 <= 0.05^2"]}
        | {"cost": {"integral": "w^2/2"}},
        4 / 0.45,
    ),
    "a saturated move": (
        {"initial": (0, 0), "final": (1, 0), "path": ["abs(w) <= 48/11"]}
        | {"cost": {"integral": "w^2/2"}},
        (48 / 11) ** 2 / 3,
    ),
}


def in_units(keys, length, time, mass, worth, origin):
    def end(state):
        if state == "free":
            return state
        return {"x": origin + state[0] * length, "x_dot": state[1] * length / time}

    weights = {"integral": worth / time, "final": worth}
    return dmoc.Problem(
        parameters={"x0": origin, "L": length, "m": mass, "F": mass * length / time**2},
        coordinates={"x": "R"},
        controls=["u"],
        definitions={"y": "(x - x0)/L", "w": "u/F"},
        lagrangian="m*x_dot^2/2",
        forces={"x": "u"},
        time={"duration": time},
        initial=end(keys["initial"]),
        final=end(keys["final"]),
        constraints={"path": keys.get("path", []), "final": keys.get("end", [])},
        cost={name: f"{weights[name]!r}*({term})" for name, term in keys["cost"].items()},
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_any_units_a_million_lengths_from_the_origin(assert_optimum, kind, seed):
    keys, optimum = KINDS[kind]
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    units = [(1e-7,) * 4, (1e5,) * 4, *(10 ** random.uniform(-7, 5, (3, 4))).tolist()][seed]
    origin = units[0] * [1e6, -1e6, 0, 1e6, -3e5][seed]
    assert_optimum(in_units(keys, *units, origin), optimum * units[3])


def test_an_angle_of_a_tenth_of_a_microradian(assert_optimum, slider):
    keys = {"coordinates": {"x": "S1"}, "final": "free", "cost": {"final": "(x - 1e-7)^2"}}
    assert_optimum(slider("abs(u) <= 1e-7", **keys), 0.25e-14)


def test_a_small_coordinate_beside_a_large_one(assert_optimum, puck):
    keys = {
        "final": {"p": [1, "free"], "p_dot": [0, "free"]},
        "cost": {"integral": "u[0]^2/2", "final": "1e14*(p[1] - 1e-7)^2"},
    }
    assert_optimum(puck("abs(u[1]) <= 1e-7", **keys), 6.25)


def test_a_heavy_weight_does_not_hide_the_rest_of_the_cost(assert_optimum, slider):
    cost = {"integral": "u^2/2", "final": "1e10*((x - 1)^2 + x_dot^2)"}
    assert_optimum(slider("abs(u) <= 48/11", final="free", cost=cost), (48 / 11) ** 2 / 3)


def test_a_small_correction_at_a_high_speed(assert_optimum, slider):
    ends = {"initial": {"x": 0, "x_dot": 1e6}, "final": {"x": 1e6 + 1, "x_dot": 1e6}}
    assert_optimum(slider("abs(u) <= 48/11", **ends), (48 / 11) ** 2 / 3)


def test_a_far_pose_keeps_the_size_of_its_angles(assert_optimum, slider):
    problem = slider(
        coordinates={"g": {"group": "SE3", "velocity": "v"}},
        controls={"u": 6},
        lagrangian="sumsq(v)/2",
        forces={"g": "u"},
        initial={"g": "pose(identity, [1e6, 0, 0])", "at_rest": True},
        final={"g": "pose(rotz(1), [1e6 + 1, 0, 0])", "at_rest": True},
        cost={"integral": "sumsq(u)/2"},
    )
    assert_optimum(problem, 12)


@pytest.mark.parametrize("limit", ["-1 <= u <= 3", "0 <= u <= 3"])
def test_staying_put_is_verified(slider, limit):
    solution = dmoc.solve(slider(limit, initial={"x": 1e6, "at_rest": True}, final="free"))
    assert solution.details["tolerance_met"] and solution.cost < 1e-10
