"""The forward integrator, against conservation laws and equations written out for SciPy."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc

INERTIA, UP = np.array([1, 1.5, 2]), np.array([0, 0, 1])
PARTICLE = {"coordinates": {"x": "R"}, "initial": {"x": 0, "x_dot": 1}}
TOP = {
    "coordinates": {"R": {"group": "SO3", "velocity": "w"}},
    "lagrangian": "dot(w, diag([1, 1.5, 2]) @ w)/2 - R[2, 2]",
    "initial": {"R": "rotx(1)", "w": [1, 2, 0.5]},
}


def problem(*keys, **more):
    merged = {"time": {"duration": 3, "steps": 30}, "final": "free"}
    for mapping in (*keys, more):
        merged |= mapping
    return dmoc.Problem(**merged)


def close(found, expected, tolerance=1e-10):
    assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


def reference(rates, start, times):
    span = (0, times[-1])
    return solve_ivp(rates, span, start, "DOP853", t_eval=times, rtol=1e-13, atol=1e-13).y.T


def hat(w):
    return np.cross(np.eye(3), w)


def assert_conserved(motion, momentum, energy):
    """Rounding errors add up like a random walk, to about 1e-13 in 100,000 steps."""
    assert len(momentum) == 100_001
    assert_allclose(momentum, momentum[0], rtol=1e-12)
    close(motion.energy, energy, 1e-13)
    error = np.abs(energy / energy[0] - 1)
    assert error.max() < 1.05 * error[:20_000].max() < 0.01


def test_an_orbit_keeps_its_angular_momentum_and_its_energy():
    orbit = problem(
        coordinates={"p": "R2"},
        lagrangian="sumsq(p_dot)/2 + 1/norm(p)",
        initial={"p": [1, 0], "p_dot": [0, 1.2]},
    )
    motion = dmoc.simulate(orbit, duration=5000, steps=100_000, scheme="midpoint")
    (x, y), (vx, vy) = motion["p"].T, motion["p_dot"].T
    assert_conserved(motion, x * vy - y * vx, (vx**2 + vy**2) / 2 - 1 / np.hypot(x, y))


def test_a_heavy_top_keeps_its_vertical_momentum_its_energy_and_its_group():
    """Lagrange's top is not chaotic, so its energy error reaches its peak early."""
    top = problem(TOP, lagrangian="dot(w, diag([1, 1, 2]) @ w)/2 - R[2, 2]")
    motion = dmoc.simulate(top, duration=3000, steps=100_000, scheme="trapezoid")
    attitude, w = motion["R"], motion["w"]
    vertical = np.sum(attitude[:, 2] * motion["mu_R"], axis=1)
    assert_conserved(motion, vertical, w**2 @ [1, 1, 2] / 2 + attitude[:, 2, 2])
    close(attitude @ attitude.transpose(0, 2, 1) - np.eye(3), 0, 1e-14)


@cache
def sprung_top():
    """On SO(3) x R, with an inertia that depends on the configuration."""
    return problem(
        coordinates={**TOP["coordinates"], "x": "R"},
        lagrangian=f"{TOP['lagrangian']} + ((x_dot + w[0]/2)^2 + (x*w[1])^2 - (x - R[0, 1])^2)/2",
        initial={"R": "identity", "mu_R": 0, "x": 0, "mu_x": 0},
    )


def symplectic_form(momentum):
    """Of T*(SO(3) x R), in body variations: the bracket adds ``mu . (a x b)``."""
    form = np.eye(8, k=4) - np.eye(8, k=-4)
    form[:3, :3] = -hat(momentum)
    return form


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "midpoint", "gauss4", "gauss6"])
def test_a_long_step_is_symplectic(scheme):
    attitude, rest = Rotation.from_rotvec([0.3, -0.8, 1.4]), np.array([0.4, 1, -2, 1.5, 0.3])

    def step(change):
        turned, (x, *mu) = attitude * Rotation.from_rotvec(change[:3]), rest + change[3:]
        initial = {"R": turned.as_matrix(), "x": x, "mu_R": mu[:3], "mu_x": mu[3]}
        start = sprung_top().with_values(initial=initial)
        motion = dmoc.simulate(start, duration=0.4, steps=1, scheme=scheme)
        return motion["R"][1], np.hstack([motion[name][1] for name in ("x", "mu_R", "mu_x")])

    def derivative(change):
        (before, low), (after, high) = step(-change), step(change)
        return np.append(Rotation.from_matrix(before.T @ after).as_rotvec(), high - low) / 2e-5

    jacobian = np.column_stack([derivative(change) for change in 1e-5 * np.eye(8)])
    pulled_back = jacobian.T @ symplectic_form(step(np.zeros(8))[1][1:4]) @ jacobian
    close(pulled_back, symplectic_form(rest[1:4]), 1e-9)


@pytest.mark.parametrize(
    ("scheme", "steps", "tolerance"), [("trapezoid", 3000, 1e-5), ("gauss10", 30, 1e-10)]
)
def test_a_driven_pendulum_of_changing_inertia(scheme, steps, tolerance):
    pendulum = problem(
        coordinates={"a": "S1"},
        controls=["u"],
        lagrangian="(1 + t/t_f)*a_dot^2/2 + cos(a)",
        forces={"a": "u*cos(a) - 0.01*a_dot^3 + sin(2*t)"},
        initial={"a": 3, "mu_a": 2.5},
    )

    def rates(t, y):
        angle, speed = y[0], y[1] / (1 + t / 3)
        return speed, np.exp(-t) * np.cos(angle) - np.sin(angle) - 0.01 * speed**3 + np.sin(2 * t)

    motion = dmoc.simulate(pendulum, {"u": lambda t: np.exp(-t)}, steps=steps, scheme=scheme)
    angle, momentum = reference(rates, [3, 2.5], motion.times).T
    assert angle[-1] > 2 * np.pi
    close(motion["a"], angle, tolerance)
    close(motion["a_dot"], momentum / (1 + motion.times / 3), tolerance)


def test_a_body_in_a_fluid_obeys_kirchhoffs_equations():
    mass, thrust = np.array([3, 4, 6]), np.array([0.5, 0, -0.2])
    body = problem(
        coordinates={"g": {"group": "SE3", "velocity": "V"}},
        controls={"u": 3},
        definitions={"drag": "-0.2*V + [0, sin(t), 0, u[0], u[1], u[2] - position(g)[0]]"},
        lagrangian="dot(V, diag([1, 1.5, 2, 3, 4, 6]) @ V)/2 - 2*position(g)[2]",
        forces={"g": "drag"},
        initial={"g": "pose(rotz(90 deg), [1, 2, 3])", "V": [1, -0.5, 0.7, 0.3, 0.6, -0.4]},
    )

    def rates(t, y):
        attitude, (p, w, v) = y[:9].reshape(3, 3), y[9:].reshape(3, 3)
        torque = np.cross(INERTIA * w, w) + np.cross(mass * v, v) - 0.2 * w + [0, np.sin(t), 0]
        force = np.cross(mass * v, w) - 2 * attitude[2] - 0.2 * v + thrust - p[0] * UP
        return np.hstack([*attitude @ hat(w), attitude @ v, torque / INERTIA, force / mass])

    motion = dmoc.simulate(body, {"u": thrust}, scheme="gauss8")
    start = [0, -1, 0, 1, 0, 0, 0, 0, 1, 1, 2, 3, 1, -0.5, 0.7, 0.3, 0.6, -0.4]
    found = [motion["g"][:, :3, :3].reshape(-1, 9), motion["g"][:, :3, 3], motion["V"]]
    close(np.hstack(found), reference(rates, start, motion.times))


def test_a_planar_body_under_a_steady_torque_spins_up_as_it_falls():
    body = problem(
        coordinates={"g": {"group": "SE2", "velocity": "V"}},
        lagrangian="sumsq(V)/2 - position(g)[1]",
        forces={"g": [2, 0, 0]},
        initial={"g": "identity", "V": [0, 1, 2]},
    )
    motion = dmoc.simulate(body, scheme="gauss10")
    t = motion.times
    close(motion["g"][:, :2, 0].T, [np.cos(t**2), np.sin(t**2)])
    close(motion["g"][:, :2, 2].T, [t, 2 * t - t**2 / 2])


def test_a_lagrangian_that_is_not_quadratic():
    relativistic = problem(
        PARTICLE, lagrangian="-sqrt(1 - x_dot^2)", forces={"x": 1}, initial={"x": 1, "mu_x": 0.5}
    )
    motion = dmoc.simulate(relativistic, scheme="gauss10")
    momentum = 0.5 + motion.times
    close(motion["x_dot"], momentum / np.hypot(1, momentum))
    close(motion["x"], 1 + np.hypot(1, momentum) - np.hypot(1, 0.5))


@pytest.mark.parametrize("scheme", ["rectangle", "midpoint", "gauss6"])
def test_a_motion_may_come_to_rest_where_forces_cancel(scheme):
    hanging = problem(PARTICLE, lagrangian="x_dot^2/2 - 3*x^2/2 + 9.81*x", forces={"x": "-2*x_dot"})
    close(dmoc.simulate(hanging, duration=100, steps=501, scheme=scheme)["x"][-1], 3.27, 1e-13)


def test_a_state_of_zeros_stays_so():
    resting = problem(PARTICLE, lagrangian="x_dot^2/2 + cos(x)", initial={"x": 0, "x_dot": 0})
    assert not dmoc.simulate(resting)["x"].any()


@pytest.mark.parametrize(("mass", "speed"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_neither_units_nor_a_fast_neighbour_change_a_motion(mass, speed):
    pair = problem(
        parameters={"m": 1},
        coordinates={"x": "R", "a": "S1"},
        lagrangian="x_dot^2/2 + m*(a_dot^2/2 + cos(a))",
        initial={"x": 0, "a": 2, "at_rest": True},
        time={"duration": 10, "steps": 10},
    )
    changed = pair.with_values(parameters={"m": mass}, initial={"x_dot": speed})
    close(dmoc.simulate(changed)["a"], dmoc.simulate(pair)["a"], 1e-13)


TURN = {
    "controls": {"u": 3},
    "forces": {"R": "u - 0.1*t*w"},
    "time": {"duration": {"min": 1, "max": 9}, "nodes": [0, 0.1, 0.15, 0.3, 0.5, 0.6, 0.8, 1]},
    "initial": {"R": "rotx(1)", "w": [0.2, "free", 0]},
    "final": {"R": "rotz(1)", "at_rest": True},
    "cost": {"integral": "1 + sumsq(u)"},
}


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "midpoint", "gauss4"])
def test_a_solution_is_reproduced_with_its_mesh_duration_and_free_start(scheme):
    turn = problem(TOP, TURN, method={"scheme": scheme})
    solution = dmoc.solve(turn)
    motion = dmoc.simulate(turn, solution)
    assert motion.scheme == scheme
    close(motion.control_times, solution.control_times, 1e-14)
    for name in ("R", "w", "mu_R", "u", "time.nodes"):
        close(motion[name], solution[name], 1e-8)


@cache
def cart():
    return problem(
        PARTICLE,
        parameters={"m": 1},
        controls={"u": 1, "pair": 2},
        lagrangian="m*x_dot^2/2",
        forces={"x": "u + pair[0] + 2*pair[1]"},
        time={"duration": 1, "steps": 2},
        initial={"x": 0, "x_dot": 0},
        final={"x": 1, "x_dot": 0},
        cost={"integral": "u^2 + sumsq(pair)"},
        method={"scheme": "gauss4"},
    )


@cache
def push():
    return dmoc.solve(cart())


def test_a_solutions_controls_drive_another_system_on_another_mesh():
    other = cart().with_values(parameters={"m": 2}, initial={"x": 5})
    motion = dmoc.simulate(other, push(), duration=0.8, steps=7, scheme="gauss6")
    t = np.linspace(0, 0.8, 8)
    close(motion["x"], 5 + (3 * t**2 - 2 * t**3) / 2, 1e-8)


@pytest.mark.parametrize(
    ("controls", "speed"),
    [
        (None, 0),
        ({"u": 3}, 3),
        ({"pair": 1}, 3),
        ({"pair": [1, 2]}, 5),
        ({"u": lambda t: 3 * t**2, "pair": lambda t: [0, t]}, 2),
        ({"u": [1, 1, 5, 5]}, 3),
        ({"pair": [[4, 0], [0, 0], [0, 0], [0, 4]]}, 3),
    ],
)
def test_each_form_of_controls(controls, speed):
    close(dmoc.simulate(cart(), controls)["x_dot"][-1], speed, 1e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "cart.yaml"}, "needs a Problem, not str"),
        ({"controls": np.ones(4)}, "controls: a Solution or a mapping is needed"),
        ({"controls": {"pairs": 1}}, "no control 'pairs'\n.*did you mean 'pair'"),
        ({"controls": {0: 1}}, "no control '0'"),
        ({"controls": {"u": [1, 2, 3]}}, r"controls.u: .* \(3,\)\n.* the 4 control times"),
        ({"controls": {"pair": np.ones((2, 4))}}, r"controls.pair: .* \(2, 4\)"),
        ({"controls": {"pair": np.sin}, "scheme": "midpoint"}, "the function returns"),
        ({"controls": {"pair": [[1, 2], [3]]}}, "differ in size"),
        ({"controls": {"u": "sin(t)"}}, "not real numbers"),
        ({"controls": {"u": 1j}}, "not real numbers"),
        ({"controls": {"u": lambda t: None}}, "not real numbers"),
        ({"controls": {"u": [0, np.nan, 0]}, "scheme": "trapezoid"}, "t = 0.5 is not finite"),
        *(({"duration": bad}, "^duration: ") for bad in (0, -1, np.inf, np.nan, "long", [1, 2])),
        *(({"steps": bad}, "steps: ") for bad in (0, 2.5, 10**9, "many", True)),
        *(({"scheme": bad}, "scheme: ") for bad in ("rk4", "", 4)),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(dmoc.InputError, match=message) as caught:
        dmoc.simulate(**{"problem": cart()} | arguments)
    assert caught.value.fix


def test_a_solution_that_does_not_fit():
    with pytest.raises(dmoc.InputError, match="controls end at t = 1\n"):
        dmoc.simulate(cart(), push(), duration=1.01)
    with pytest.raises(dmoc.InputError, match="the solution has a control 'u' of size 1"):
        dmoc.simulate(problem(TOP, TURN), push())


def test_a_problem_that_leaves_too_much_open():
    with pytest.raises(dmoc.InputError, match="initial: a simulation needs a whole initial state"):
        dmoc.simulate(problem(TOP, TURN))
    with pytest.raises(dmoc.InputError, match="needs a number of steps"):
        dmoc.simulate(problem(TOP, time={"duration": 1}))


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(dmoc.InputError, match="did you mean 'x_dot'"):
        dmoc.simulate(cart())["xdot"]


@pytest.mark.parametrize(
    ("keys", "time"),
    [
        ({"lagrangian": "m*x_dot^2/2 - x", "parameters": {"m": 0}}, "0"),
        ({"lagrangian": "x_dot^2/2", "forces": {"x": "sqrt(1.02 - t)"}}, "1"),
        ({"lagrangian": "x_dot^2/2", "forces": {"x": "x_dot^2"}}, "0.[89]"),
    ],
    ids=["no inertia", "NaN", "escape in finite time"],
)
@pytest.mark.parametrize("scheme", ["trapezoid", "midpoint"])
def test_a_step_without_an_answer_is_named_and_nothing_is_printed(keys, time, scheme, capfd):
    with pytest.raises(dmoc.DmocError, match=f"step at t = {time} could not be solved"):
        dmoc.simulate(problem(PARTICLE, keys), scheme=scheme)
    assert capfd.readouterr() == ("", "")


def test_a_velocity_is_found_near_the_edge_of_the_lagrangians_domain(point_mass):
    problem = point_mass(lagrangian="-sqrt(1 - x_dot^2)", initial={"x": 0, "mu_x": 2})
    assert dmoc.simulate(problem)["x_dot"] == pytest.approx(2 / 5**0.5)
