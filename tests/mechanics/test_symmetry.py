import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.mechanics.symmetry import conserved_momenta
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.problem import fixed_mesh
from dmoc_casadi.solution.scales import scales_of
from dmoc_casadi.solver.guess.starts import first_guess

BODY = {"R": {"group": "SO3", "velocity": "w"}}
WORLD = [f"world(mu_R)[{i}]" for i in range(3)]


def momenta(coordinates, lagrangian, forces=None):
    ends = {"initial": "free", "final": "free", "time": {"duration": 1, "steps": 4}}
    problem = dmoc.Problem(
        coordinates=coordinates, lagrangian=lagrangian, controls=["u"], forces=forces, **ends
    )
    guess = first_guess(problem, SCHEMES["midpoint"], fixed_mesh(problem.time))
    nodes = guess.at_nodes()
    return conserved_momenta(problem, nodes, scales_of(problem, guess))


@pytest.mark.parametrize(
    ("coordinates", "lagrangian", "names"),
    [
        ({"x": "R"}, "x_dot^2/2 - x^2", []),
        ({"x": "R"}, "1e-9*(x_dot^2/2 - 1e-4*x^2)", []),
        ({"x": "R"}, "1e9*(1 + t)*x_dot^2", ["mu_x"]),
        ({"a": "S1"}, "sumsq(d_dt([cos(a), sin(a)]))", ["mu_a"]),
        ({"x": "R", "y": "R"}, "x_dot^2 + 3*y_dot^2 - (x - y)^4", ["mu_x + mu_y"]),
        ({"x": "R", "y": "R"}, "x_dot^2 + y_dot^2 - (2*x + y)^2", ["mu_x - 2*mu_y"]),
        ({"x": "R2"}, "sumsq(x_dot) - sumsq(x)^2", ["cross(x, mu_x)"]),
        ({"x": "R3"}, "sumsq(x_dot) - x[2]", ["mu_x[0]", "mu_x[1]", "cross(x, mu_x)[2]"]),
        (BODY, "dot(w, diag([1, 2, 3]) @ w)", WORLD),
        (BODY, "dot(w, diag([1, 1, 3]) @ w) - R[2, 2]", ["mu_R[2]", "world(mu_R)[2]"]),
        (
            {**BODY, "x": "R3"},
            "dot(w, diag([1, 2, 3]) @ w) + sumsq(x_dot) - sumsq(diag([1, 2, 3]) @ R.T @ x)",
            [f"{name} + cross(x, mu_x)[{i}]" for i, name in enumerate(WORLD)],
        ),
    ],
)
def test_the_momenta_of_known_symmetries_are_found(coordinates, lagrangian, names):
    assert [found.name for found in momenta(coordinates, lagrangian)] == names


def test_only_an_inner_force_keeps_the_total_momentum():
    pair = {"x": "R", "y": "R"}, "x_dot^2 + y_dot^2"
    assert [each.name for each in momenta(*pair, {"x": "u", "y": "-u"})] == ["mu_x + mu_y"]
    assert [each.name for each in momenta(*pair, {"x": "u", "y": "-y_dot"})] == []


def test_a_momentum_is_a_function_of_the_state():
    quarter_turn_about_z = np.array([[1, 0, 0, 1]]) / np.sqrt(2)
    found = momenta(BODY, "dot(w, diag([1, 2, 3]) @ w)")
    values = [each(quarter_turn_about_z, np.array([[1.0, 2, 3]]))[0] for each in found]
    assert values == pytest.approx([-2, 1, 3])
