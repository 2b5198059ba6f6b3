"""The gains against SciPy's Riccati solvers, and the loop on the continuous equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.report.solution_page import solution_report

CHOSEN_MESH = {"time.steps": None, "method.scheme": None, "cost": {"integral": "u^2/2"}}
HEAVY_CART = {"initial": {"theta": "62 deg"}, "parameters": {"m_c": 0.525, "m_b": 0.105}}


def test_a_linear_system_has_the_gains_of_the_algebraic_equation(point_mass):
    problem = point_mass(lagrangian="m*x_dot^2/2 + 2*x^2", time={"duration": 5, "steps": 4})
    law = dmoc.feedback(dmoc.solve(problem), {"x": 30, "x_dot": 2}, {"u": 0.5})
    cost = solve_continuous_are([[0, 1], [4, 0]], [[0], [1]], np.diag([30, 2]), [[0.5]])
    np.testing.assert_allclose(law.gains[:, 0], np.tile(cost[1] / 0.5, (len(law.times), 1)), 1e-6)


def test_a_varying_system_has_the_gains_of_the_differential_equation(point_mass):
    problem = point_mass(forces={"x": "(1 + t)*u + t*x"}, time={"duration": 3, "steps": 6})
    law = dmoc.feedback(dmoc.solve(problem), {"x": 9, "x_dot": 1}, {"u": 1})
    q = np.diag([9.0, 1.0])

    def rate(t, flat):
        a, b, p = np.array([[0, 1], [t, 0]]), np.array([[0], [1 + t]]), flat.reshape(2, 2)
        return -(a.T @ p + p @ a - p @ b @ b.T @ p + q).ravel()

    last = solve_continuous_are([[0, 1], [3, 0]], [[0], [4]], q, [[1]]).ravel()
    costs = solve_ivp(rate, (3, 0), last, rtol=1e-9, dense_output=True).sol(law.times)
    np.testing.assert_allclose(law.gains[:, 0], ((1 + law.times) * costs[2:]).T, 1e-3)


def test_default_gains_change_with_the_units(point_mass):
    small, large = (dmoc.solve(point_mass(parameters={"m": m})) for m in (1e-3, 1e6))
    np.testing.assert_allclose(1e9 * small["feedback.gains"], large["feedback.gains"], 1e-4)


def test_a_conserved_momentum_and_a_forceless_control_do_no_harm(point_mass):
    problem = point_mass(
        coordinates={"x": "R", "y": "R"},
        controls=["u", "w"],
        lagrangian="m*(x_dot^2 + y_dot^2)/2",
        forces={"x": "u", "y": "-u"},
        initial={"x": 0, "y": 0, "at_rest": True},
        final={"x": 1, "y": "free", "at_rest": True},
        cost={"integral": "u^2/2 + (w - 1)^2"},
    )
    law = dmoc.feedback(dmoc.solve(problem))
    assert not law.gains[:, 1].any()
    run = law.simulate(initial={"x": 0.05, "y": -0.05})
    assert abs(run.errors["x"][-1, 0]) < 1e-3


@pytest.mark.parametrize("overrides", [None, CHOSEN_MESH])
def test_the_cart_pole_follows_where_the_open_loop_falls(solved, overrides):
    law = dmoc.feedback(solved("cart_pole_1", overrides))
    closed, opened = (law.simulate(**HEAVY_CART, closed_loop=loop) for loop in (True, False))
    assert np.abs(closed.errors["theta"]).max() < np.radians(3)
    assert abs(closed["xi"][-1]) < 0.01
    assert np.abs(opened.errors["theta"]).max() > np.radians(90)


def test_the_saved_arrays_alone_hold_the_cart_pole(solved, tmp_path):
    solution = solved("cart_pole_1")
    with np.load(solution.save(tmp_path / "out") / "trajectory.npz") as saved:
        times = saved["feedback.times"]
        names = ("xi", "theta", "xi_dot", "theta_dot", "u")
        columns = [
            *(saved[f"feedback.reference.{n}"] for n in names),
            *saved["feedback.gains"][:, 0].T,
        ]

    def rate(t, x):
        row = np.array([np.interp(t, times, column) for column in columns])
        u = row[4] - row[5:] @ (x - row[:4])
        cart, bob, length, sin, cos = 0.525, 0.105, 0.1, np.sin(x[1]), np.cos(x[1])
        inertia = [[cart + bob, -bob * length * cos], [-cos, length]]
        return [*x[2:], *np.linalg.solve(inertia, [u - bob * length * x[3] ** 2 * sin, 9.8 * sin])]

    start = [2, np.radians(62), 0, 0]
    states = solve_ivp(rate, (0, 10), start, t_eval=times, rtol=1e-6, atol=1e-8).y
    assert abs(np.sin(states[1, -1] / 2)) < np.radians(0.5) / 2
    run = dmoc.feedback(solution).simulate(**HEAVY_CART)
    np.testing.assert_allclose([run["xi"], run["theta"]], states[:2], atol=1e-3)


def test_the_slew_follows_without_its_last_impulse(solved):
    law = dmoc.feedback(solved("slew"))
    changes = {"initial": {"R": "rotx(2 deg)"}, "parameters": {"J": "1.05*diag([3, 4, 6])"}}
    closed, opened = (law.simulate(**changes, closed_loop=loop) for loop in (True, False))
    target = Rotation.from_rotvec([0.3, -0.8, 1.4]).inv()
    misses = [(target * Rotation.from_matrix(run["R"][-1])).magnitude() for run in (closed, opened)]
    assert misses[0] < np.radians(0.1) < np.radians(2) < misses[1]
    assert np.abs(closed["u"][-5:]).max() < 1


def test_the_law_takes_errors_in_the_body_frame(solved):
    law, error = dmoc.feedback(solved("slew")), np.array([0.01, -0.02, 0.03])
    R, Omega, u = (law.arrays[f"feedback.reference.{name}"][70] for name in ("R", "Omega", "u"))
    state = {"R": R @ Rotation.from_rotvec(error).as_matrix(), "Omega": Omega}
    assert law(law.times[70], state)["u"] == pytest.approx(u - law.gains[70, :, :3] @ error)


def test_controls_stay_within_their_bounds(point_mass):
    law = dmoc.feedback(dmoc.solve(point_mass(constraints={"path": ["-7 <= u <= 7"]})))
    assert law(0, {"x": -5, "x_dot": 0})["u"] == 7
    assert law.simulate(initial={"x": -5})["x_dot"][-1] == pytest.approx(7)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda s: dmoc.feedback(s.problem), "needs a Solution"),
        (lambda s: dmoc.feedback(s, [1, 2]), "expected a mapping"),
        (lambda s: dmoc.feedback(s, {"y": 1}), "no weight"),
        (lambda s: dmoc.feedback(s, {"x": -1}), "not its weight"),
        (lambda s: dmoc.feedback(s, {"x": [1, 2]}), "not its weight"),
        (lambda s: dmoc.feedback(s, None, {"u": 0}), "costs nothing"),
        (lambda s: dmoc.feedback(s)(0.5, {"x": 1}), "missing"),
        (lambda s: dmoc.feedback(s)(2, {"x": 1, "x_dot": 0}), "outside the motion"),
    ],
)
def test_bad_input_is_refused(point_mass, use, words):
    with pytest.raises(dmoc.InputError, match=words):
        use(dmoc.solve(point_mass()))


def test_the_report_shows_both_loops_and_the_sensitivities(solved):
    page = solution_report(solved("cart_pole_1"))
    assert "5 % more of m_c, m_b." in page
    assert "initial.theta_dot" in page
