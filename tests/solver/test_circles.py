"""Which turn a circle takes. With a unit inertia, the least effort over a second is a cubic's."""

import math

import pytest

import dmoc_casadi as dmoc

TURN = math.tau
STOPS = "-175 deg <= x <= 175 deg"


def effort(travel, first=0, last=0):
    return 6 * (travel - (first + last) / 2) ** 2 + (last - first) ** 2 / 2


def state(x, x_dot=0):
    return {"x": x, "x_dot": x_dot}


@pytest.fixture
def wheel(point_mass):
    def solve(initial, final, **changes):
        keys = {"coordinates": {"x": "S1"}, "time": {"duration": 1}, "method": None}
        return dmoc.solve(point_mass(initial=initial, final=final, **keys | changes))

    return solve


def travel(solution):
    return solution["x"][-1] - solution["x"][0]


@pytest.mark.parametrize(
    ("initial", "final", "constraints"),
    [
        (state(0, 2 * TURN), state(0, 2 * TURN), {}),
        ({"x": 0, "mu_x": 6 * TURN}, {"x": 0, "mu_x": 6 * TURN}, {}),
        (state(0, 2 * TURN), state(0, "free"), {}),
        (state(0, "free"), state(0, 2 * TURN), {}),
        (state(0, "free"), state(0, "free"), {"initial": ["x_dot == 4*pi"]}),
        (state(0, 2 * TURN), state("free", 2 * TURN), {"final": ["x == 0"]}),
        (state(0, 2 * TURN), state("free", 2 * TURN), {"final": ["abs(x) <= 0.1"]}),
        (state("free", 2 * TURN), state(0, 2 * TURN), {"initial": ["x == 0"]}),
        (state(0, 2 * TURN), state(0, 2 * TURN), {"at": {"0.75": ["x == pi"]}}),
    ],
)
def test_a_wheel_coasts_onto_its_target(wheel, initial, final, constraints):
    constraints = {"path": ["abs(u) <= 1"], **constraints}
    solution = wheel(initial, final, constraints=constraints, parameters={"m": 3})
    assert solution.cost == pytest.approx(0, abs=1e-12)
    assert travel(solution) == pytest.approx(2 * TURN)
    assert any("does not go the short way" in note for note in solution.notes)


def test_a_fast_wheel_takes_the_cheapest_turn(wheel):
    solution = wheel(state(0, 100), state(1, 104))
    assert solution.cost == pytest.approx(effort(1 + 16 * TURN, 100, 104))


def test_drag_moves_the_cheapest_turn_far_from_the_guess(wheel):
    coast = 20 * (1 - math.exp(-5))
    solution = wheel(state(0, 100), state(coast, "free"), forces={"x": "u - 5*x_dot"})
    assert (solution.cost, travel(solution)) == pytest.approx((0, coast), abs=1e-6)


def test_the_least_time_takes_the_fewest_turns_that_the_duration_allows(wheel):
    solution = wheel(
        state(0, 100),
        state(1, 100),
        time={"duration": {"min": 0.1, "max": 10}},
        cost={"final": "t_f"},
        constraints={"path": ["abs(u) <= 1"]},
    )
    # Full torque and then full braking cover 100 T + T^2/4.
    assert solution.cost == pytest.approx(2 * (math.sqrt(1e4 + 1 + 2 * TURN) - 100), rel=1e-6)


@pytest.mark.parametrize(
    ("first", "last", "constraints"),
    [
        (-170, "170 deg", {"path": [STOPS]}),
        (-170, "170 deg", {"path": ["x >= -175 deg"]}),
        (-170, "170 deg", {"path": ["cos(x) >= cos(175 deg)"]}),
        (-170, "170 deg", {"path": ["x_dot >= 0"]}),
        (190, "-190 deg", {"path": ["abs(x) <= 175 deg"]}),
        (-170, "free", {"path": [STOPS], "final": ["x == -190 deg"]}),
        (-170, "170 deg", {"final": ["x >= 0"]}),
    ],
)
def test_limits_leave_only_the_long_way(wheel, first, last, constraints):
    solution = wheel(state(f"{first} deg"), state(last), constraints=constraints)
    assert solution.cost == pytest.approx(effort(math.radians(340)), rel=1e-6)


def test_a_target_in_a_constraint_is_met_the_short_way_by_one_solve(wheel):
    solution = wheel(state("170 deg"), state("free"), constraints={"final": ["x == -170 deg"]})
    assert solution.cost == pytest.approx(effort(math.radians(20)))
    assert (solution.iterations, solution.notes) == (1, ())


def test_a_limit_on_one_side_counts_the_turns(wheel):
    solution = wheel(state(0), state("free"), constraints={"final": ["x >= 4*pi"]})
    assert solution.cost == pytest.approx(effort(2 * TURN), rel=1e-6)


def test_a_waypoint_half_way_round_is_passed_without_turning_back(wheel):
    solution = wheel(state(0), state(0), constraints={"at": {"0.5": ["x == pi"]}})
    assert solution.cost == pytest.approx(effort(TURN))


def test_a_guess_keeps_its_own_turn(wheel):
    solution = wheel(state(0, 2 * TURN), state(0, 2 * TURN), guess={"x": "2*pi*t"})
    assert solution.cost == pytest.approx(effort(TURN, 2 * TURN, 2 * TURN))


def test_an_earlier_result_does_not_lead_across_a_stop(wheel):
    earlier = wheel(state("-170 deg"), state("-160 deg"), constraints={"path": [STOPS]})
    solution = dmoc.Solver(earlier.problem).solve(final={"x": "170 deg"}, guess=earlier)
    assert solution.cost == pytest.approx(effort(math.radians(340)), rel=1e-6)


def test_a_weak_pendulum_swings_under_rather_than_over(wheel):
    solution = wheel(
        state(2.5),
        state(-2.5),
        lagrangian="x_dot^2/2 + cos(x)",
        time={"duration": 5.3},
        constraints={"path": ["abs(u) <= 0.3"]},
    )
    assert travel(solution) == pytest.approx(-5)


def test_each_circle_has_its_own_turn_and_a_heading_is_one():
    spin = [-3 * TURN, 0, 0]
    problem = dmoc.Problem(
        coordinates={"x": "S1", "g": {"group": "SE2", "velocity": "v"}},
        controls={"u": 1, "w": 3},
        lagrangian="(x_dot^2 + sumsq(v))/2",
        forces={"x": "u", "g": "w"},
        time={"duration": 1, "steps": 24},
        initial={**state("-170 deg"), "g": "identity", "v": spin},
        final={**state("170 deg"), "g": "identity", "v": spin},
        constraints={"path": [STOPS]},
        cost={"integral": "(u^2 + sumsq(w))/2"},
    )
    assert dmoc.solve(problem).cost == pytest.approx(effort(math.radians(340)), rel=1e-6)
