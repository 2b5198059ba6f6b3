"""Problems that cannot be solved as stated, solves that fail, and solves that are stopped."""

import pickle
import signal

import numpy as np
import pytest

import dmoc_casadi as dmoc


@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        ({"lagrangian": "I_r*theta_dot^2/2 - xi*sin(theta)"}, ["xi"]),
        ({"lagrangian": "I_r*theta_dot^2/2 + theta*xi_dot"}, ["xi"]),
        ({"parameters.m_b": 0}, ["xi"]),
        ({"lagrangian": "(theta_dot + xi_dot)^2/2"}, ["theta", "xi"]),
    ],
    ids=["no velocity", "linear in it", "no mass", "singular"],
)
def test_a_coordinate_without_inertia_is_named(gallery, overrides, names):
    with pytest.raises(dmoc.InputError, match=r"inertia|kinetic energy") as caught:
        dmoc.solve(gallery("ball_beam_1", overrides))
    error = caught.value
    assert error.key == ("lagrangian",)
    assert error.origin and error.fix
    assert [name for name in ("theta", "xi") if f"'{name}" in error.cause] == names


def test_an_axis_without_inertia_is_refused_at_its_line(gallery):
    with pytest.raises(dmoc.InputError, match=r"slew\.yaml, line \d+: lagrangian: .*'R'"):
        dmoc.solve(gallery("slew", {"parameters.J": "diag([3, 4, 0])"}))


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"lagrangian": "x_dot^2/2 - sqrt(x - 0.5)"}, ("lagrangian",)),
        ({"forces": {"x": "u + log(0.5 - x)"}}, ("forces", "x")),
        ({"cost": {"integral": "u^2 + 1/u"}, "guess": {"u": 0}}, ("cost", "integral")),
        ({"cost": {"sum": "u^2 + asin(2*x)"}, "method": None}, ("cost", "sum")),
        (
            {"definitions": {"lift": "2*gap", "gap": "sqrt(x - 2)"}, "forces": {"x": "u + lift"}},
            ("definitions", "gap"),
        ),
        (
            {"definitions": {"unused": "sqrt(x - 2)"}, "forces": {"x": "u + log(0.5 - x)"}},
            ("forces", "x"),
        ),
        ({"lagrangian": "x_dot^2/2 - sqrt(x)", "method": {"scheme": "trapezoid"}}, ("lagrangian",)),
        ({"cost": {"integral": "sqrt(abs(u))"}, "guess": {"u": 0}}, ("cost", "integral")),
        ({"forces": {"x": "u - sqrt(x)"}, "method": {"scheme": "trapezoid"}}, ("forces", "x")),
    ],
    ids=[
        "lagrangian",
        "force",
        "integral",
        "sum",
        "innermost definition",
        "not an unused definition",
        "derivative of the lagrangian",
        "derivative of the cost",
        "derivative of a force",
    ],
)
def test_an_expression_that_is_not_finite_at_the_guess_is_named(point_mass, changes, key):
    with pytest.raises(dmoc.InputError, match=r"(NaN|infinite|not finite) at the guess") as caught:
        dmoc.solve(point_mass(**changes))
    assert caught.value.key == key
    assert "guess" in caught.value.fix


def test_a_guess_that_keeps_an_expression_finite_mends_it(point_mass):
    cost = {"integral": "(u - 1)^2 - log(u)"}
    keys = {"cost": cost, "final": {"x": 0.5, "x_dot": 1}}
    with pytest.raises(dmoc.InputError):
        dmoc.solve(point_mass(**keys))
    # The cost is convex, and a steady u = 1 meets both ends.
    solution = dmoc.solve(point_mass(**keys, guess={"u": 1.2}))
    np.testing.assert_allclose(solution["u"], 1, rtol=1e-8)


def test_a_failed_solve_raises_with_its_last_iterate(gallery):
    problem, heard = gallery("slew", {"method.max_iterations": 1}), []
    with pytest.raises(dmoc.SolveError, match="max_iterations") as caught:
        dmoc.solve(problem, progress=heard.append)
    last = caught.value.solution
    assert (last.status, last.iterations) == ("not_converged", 1)
    assert last.cost == pytest.approx(heard[-1].cost) != heard[0].cost
    assert last.cost == pytest.approx(np.sum(last["u"][:-1] ** 2) / 2)
    assert next(iter(dmoc.verify(last).failures())) in str(caught.value)

    np.testing.assert_array_equal(dmoc.solve(problem, check=False)["u"], last["u"])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(caught.value)).solution["u"], last["u"])


def test_a_target_that_no_control_reaches_is_never_verified(point_mass):
    problem = point_mass(
        coordinates={"x": "R", "y": "R"},
        lagrangian="(x_dot^2 + y_dot^2)/2",
        initial={"x": 0, "y": 0, "at_rest": True},
        final={"x": 1, "y": 1, "at_rest": True},
    )
    with pytest.raises(dmoc.SolveError) as caught:
        dmoc.solve(problem)
    assert caught.value.solution.status in ("infeasible", "not_converged")


def test_ipopts_word_is_not_enough(gallery):
    loose = dict.fromkeys(("tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"), 1e9)
    solution = dmoc.solve(gallery("slew", {"method.ipopt": loose}), check=False)
    assert solution.details["solver_status"] == "Solve_Succeeded"
    assert solution.status == "unverified"


def _raise(error):
    raise error


@pytest.mark.parametrize(
    ("stop", "error"),
    [
        (lambda: _raise(KeyboardInterrupt), KeyboardInterrupt),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
        (lambda: _raise(ZeroDivisionError), ZeroDivisionError),
    ],
    ids=["KeyboardInterrupt", "Ctrl-C", "a bug in the callback"],
)
@pytest.mark.usefixtures("pythons_own_interrupt_handler")
def test_the_progress_callback_can_stop_a_solve(gallery, solved, stop, error):
    solver, heard = dmoc.Solver(gallery("ball_beam_2")), []

    def listen(progress):
        heard.append(progress.iteration)
        if progress.iteration == 1:
            stop()

    with pytest.raises(error):
        solver.solve(progress=listen, check=False)
    assert heard == [0, 1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert solver.solve().cost == pytest.approx(solved("ball_beam_2").cost, rel=1e-10)


@pytest.fixture
def pythons_own_interrupt_handler():
    """A test run that a shell starts in the background ignores Ctrl-C."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)
