"""A symmetric guess on a symmetric problem ends at a minimum, without any flag."""

import numpy as np
import pytest

import dmoc_casadi as dmoc

CHOSEN = {}, {}
GAUSS = {"steps": 20}, {"scheme": "gauss4"}
NODES = {"steps": 101}, {"scheme": "trapezoid"}
HILL = "sumsq(u)/2 + {height}*exp(-10*sumsq(p))"


def particle(dimension, mesh, **changes):
    """From -1 to 1 along the first axis, so that the default guess runs through the origin."""
    end = np.eye(dimension)[0]
    keys = {
        "coordinates": {"p": f"R{dimension}"},
        "controls": {"u": dimension},
        "lagrangian": "sumsq(p_dot)/2",
        "forces": {"p": "u"},
        "time": {"duration": 2, **mesh[0]},
        "initial": {"p": (-end).tolist(), "at_rest": True},
        "final": {"p": end.tolist(), "at_rest": True},
        "cost": {"integral": "sumsq(u)/2"},
        "method": mesh[1],
    }
    return dmoc.Problem(**keys | changes)


def clearance(solution):
    return np.linalg.norm(solution.at(1.0)["p"][1:])


@pytest.mark.parametrize(
    ("dimension", "radius", "mesh"),
    [
        (2, 0.1, CHOSEN),
        (2, 0.6, CHOSEN),
        (3, 0.3, CHOSEN),
        (2, 0.3, GAUSS),
        (3, 0.6, GAUSS),
        (2, 0.3, NODES),
    ],
)
def test_a_particle_passes_beside_an_obstacle(dimension, radius, mesh):
    limit = {"path": [f"sumsq(p) >= {radius}^2"]}
    solution = dmoc.solve(particle(dimension, mesh, constraints=limit))
    # Three cubics: one along the axis, and one each to the touch point and back.
    assert solution.cost == pytest.approx(3 + 12 * radius**2, rel=5e-3 if mesh[0] else 1e-5)
    assert clearance(solution) > 0.9 * radius


@pytest.mark.parametrize(
    ("dimension", "height", "mesh"),
    [(2, 30, CHOSEN), (3, 30, CHOSEN), (2, 10, GAUSS), (2, 300, GAUSS), (2, 30, NODES)],
)
def test_a_particle_passes_beside_a_hill(dimension, height, mesh):
    cost = {"integral": HILL.format(height=height)}
    solution = dmoc.solve(particle(dimension, mesh, cost=cost))
    beside = {"p": "[t - 1, sin(pi*t/2)^2/2]"}
    assert solution.cost == pytest.approx(
        dmoc.solve(particle(2, mesh, cost=cost, guess=beside)).cost, rel=2e-6
    )
    assert clearance(solution) > 0.2
    # In space the path can turn about the axis at no cost.
    expected = "strict_minimum" if dimension == 2 else "inconclusive"
    assert solution.verification.second_order == expected


def test_the_half_turn_wobbles(solved):
    """Bilimoria and Wie's time. The turn about one axis is stationary, and takes 3.5449."""
    solution = solved("half_turn")
    assert solution.cost == pytest.approx(3.2431, abs=1e-4)
    assert any("saddle of cost 3.5449" in note for note in solution.notes)


@pytest.mark.parametrize(("scheme", "steps"), [("gauss4", 20), ("trapezoid", 60)])
def test_the_half_turn_wobbles_on_a_fixed_mesh(solved, scheme, steps):
    solution = solved("half_turn", {"time.steps": steps, "method.scheme": scheme})
    assert solution.cost == pytest.approx(3.2431, abs=5e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_of_a_saddles_two_sides_the_deeper_is_taken(point_mass, side):
    wells = {"integral": f"u^2/2 - 500*x^2 + 250*x^4 - {side}*100*x^3"}
    solution = dmoc.solve(point_mass(final={"x": 0, "at_rest": True}, cost=wells))
    assert side * solution.at(solution.duration / 2)["x"] > 0.5


def test_a_saddle_at_the_guess_itself_is_left(point_mass):
    """A beam past its buckling load: IPOPT has nothing to do at rest, where the cost is 0."""
    buckled = {"integral": "u^2/2 - 500*x^2 + 250*x^4"}
    solution = dmoc.solve(point_mass(final={"x": 0, "at_rest": True}, cost=buckled))
    assert solution.cost < -1
    assert solution.verification.second_order == "strict_minimum"
