"""A problem built in Python, and one solver for many solves."""

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc

COARSE = {"time.steps": 100}


def assert_same_answer(found, expected):
    assert found.cost == pytest.approx(expected.cost, rel=1e-9)
    for name, values in expected.arrays.items():
        if name.startswith(("time.", "state.", "control.", "multiplier.")):
            limit = 1e-7 * np.abs(values).max(initial=0)
            np.testing.assert_allclose(found[name], values, atol=limit, rtol=0, err_msg=name)


def test_a_problem_built_in_python_has_the_files_answer_and_is_saved_whole(solved, tmp_path):
    def lagrangian(s):
        ball = s.m_b * (s.xi_dot**2 + s.xi**2 * s.theta_dot**2) / 2
        return s.I_r * s.theta_dot**2 / 2 + ball - s.m_b * s.g * s.xi * ca.sin(s.theta)

    problem = dmoc.Problem(
        parameters={"m_b": 0.5, "I_r": 6, "g": 9.8},
        coordinates={"theta": dmoc.Coordinate("S1"), "xi": "R"},
        controls=["u"],
        lagrangian=lagrangian,
        forces={"theta": lambda s: s.u},
        time=dmoc.Time(duration=10, steps=1000),
        initial={"theta": np.radians(18), "xi": 0.5, "at_rest": True},
        final={"theta": 0, "xi": 0, "at_rest": True},
        cost=dmoc.Cost(sum=lambda s: s.u**2 / 2),
        method=dmoc.Method(scheme="rectangle"),
    )
    solution = dmoc.solve(problem)
    assert_same_answer(solution, solved("ball_beam_2"))

    folder = solution.save(tmp_path / "result")
    loaded = dmoc.load_solution(folder)
    assert dmoc.verify(loaded).passed
    assert_same_answer(loaded, solution)
    assert_same_answer(dmoc.solve(dmoc.load(folder / "problem.yaml")), solution)


@pytest.fixture(scope="module")
def solver(gallery):
    return dmoc.Solver(gallery("ball_beam_1", COARSE))


@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize(
    ("changes", "overrides"),
    [
        ({"parameters": {"m_b": 0.6}}, {"parameters.m_b": 0.6}),
        ({"initial": {"xi": 0.4}}, {"initial.xi": 0.4}),
        ({"initial": {"mu_xi": 0.1}}, {"initial.mu_xi": 0.1}),
        ({"final": {"xi": -0.2, "xi_dot": 0.1}}, {"final.xi": -0.2, "final.xi_dot": 0.1}),
        ({"duration": 8}, {"time.duration": 8}),
    ],
    ids=["parameter", "start", "momentum for velocity", "target", "duration"],
)
def test_new_values_give_what_a_fresh_solve_gives(solver, solved, changes, overrides, warm):
    original = solved("ball_beam_1", COARSE)
    found = solver.solve(**changes, guess=original if warm else None)
    assert_same_answer(found, solved("ball_beam_1", COARSE | overrides))
    assert found.cost != pytest.approx(original.cost, rel=1e-3)
    assert dmoc.verify(found).passed
    assert_same_answer(solver.solve(), original)


def test_a_later_solve_leaves_an_earlier_answer_alone(solver, solved):
    first = solver.solve()
    solver.solve(initial={"xi": -1}, guess=first)
    assert_same_answer(first, solved("ball_beam_1", COARSE))


def test_a_parameter_moves_the_target_that_depends_on_it(gallery, solved):
    w = [-1.0, 0.4, 0.2]
    found = dmoc.Solver(gallery("slew")).solve(parameters={"w": w}, guess=solved("slew"))
    assert_same_answer(found, solved("slew", {"parameters.w": w}))


def test_an_answer_as_the_guess_saves_iterations(gallery, solved):
    answer = solved("slew")
    again = dmoc.solve(gallery("slew"), guess=answer)
    assert_same_answer(again, answer)
    assert again.iterations < answer.iterations


def test_a_guess_may_have_another_mesh_and_scheme(gallery, solved):
    gauss = {"cost.sum": None, "cost.integral": "sumsq(u)/2", "method.scheme": "gauss4"}
    guess = solved("slew", gauss | {"time.steps": 7})
    assert_same_answer(dmoc.solve(gallery("slew"), guess=guess), solved("slew"))


@pytest.mark.parametrize(("target", "travel"), [(-170, 190), (170, 170)])
def test_a_guess_chooses_the_way_round_a_circle(point_mass, target, travel):
    problem = point_mass(coordinates={"x": "S1"}, final={"x": "175 deg", "at_rest": True})
    solver = dmoc.Solver(problem)
    found = solver.solve(final={"x": f"{target} deg"}, guess=solver.solve())
    assert np.degrees(found["x"][-1]) == pytest.approx(travel)


def test_wrong_arguments_are_refused(solver, solved):
    for call, words in (
        (lambda: solver.solve(parameters={"m_B": 1}), "m_b"),
        (lambda: solver.solve(guess=solved("slew")), "SO3"),
        (lambda: solver.solve(guess={"xi": 0}), "Solution"),
        (lambda: dmoc.solve("slew.yaml"), "load"),
    ):
        with pytest.raises(dmoc.InputError, match=words):
            call()
