"""The assembled derivatives against CasADi's own differentiation of the NLP."""

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.methods.transcription.transcription import Transcription
from dmoc_casadi.numerics.schemes import SCHEMES
from dmoc_casadi.solution.scales import scales_of
from dmoc_casadi.solver.guess.starts import first_guess
from scripts.bench.expanded import expanded

MESH = np.array([0, 0.4, 1])


@pytest.fixture(scope="module")
def every_group():
    """Coupled through the Lagrangian, the forces and the cost, all of which vary with time."""
    poses = {"R": "rotx(0.3)", "car": "pose(0.2, [1, 0])", "G": "pose(roty(0.5), [0, 1, 2])"}
    return dmoc.Problem(
        parameters={"m": 1.5},
        coordinates={
            "p": "R2",
            "R": {"group": "SO3", "velocity": "w"},
            "a": "S1",
            "car": {"group": "SE2", "velocity": "c"},
            "G": {"group": "SE3", "velocity": "V"},
        },
        controls={"u": 3, "push": 1},
        lagrangian="(m*sumsq(p_dot) + dot(w, diag([3, 4, 6]) @ w) + (2 + p[0]^2 + t)*a_dot^2"
        " + sumsq(c) + sumsq(V))/2 + cos(a)*c[1]*V[4]/4 - R[2, 0]*G[0, 3] - sin(t)*car[1, 2]*p[1]",
        forces={
            "R": "u*cos(a) - t*w + R.T @ [0, 0, p[0]]",
            "a": "push*sin(t) - a_dot^3 + G[1, 0]",
            "car": "[push^2, -c[1]*c[0], t*car[0, 1]]",
            "G": "-V*p_dot[0]*(1 + t)",
        },
        time={"duration": 2, "nodes": MESH},
        initial={"p": [1, 2], "a": 0.1, **poses, "a_dot": 0.3, "at_rest": True},
        final={"p": 0, "a": 1, **dict.fromkeys(poses, "identity"), "at_rest": True},
        cost={"integral": "(1 + t)*sumsq(u) + push^2*w[0]^2 + R[0, 1]*p[0]*V[3]"},
    )


def assert_derivatives_match(problem, scheme, mesh=MESH):
    transcription, start = Transcription(problem, scheme, mesh), first_guess(problem, scheme, mesh)
    arguments = transcription.arguments(problem, start, scales_of(problem, start))
    nlp, random = transcription.nlp, np.random.default_rng(1)

    x, cost, rows = expanded(nlp).values()
    sigma, multipliers = 0.7, random.normal(size=rows.numel())
    hessian = ca.triu(ca.hessian(sigma * cost + ca.dot(multipliers, rows), x)[0])
    own = ca.Function("own", [x], [cost, rows, ca.gradient(cost, x), ca.jacobian(rows, x), hessian])

    at = arguments["x0"] + random.normal(scale=0.2, size=x.numel())
    nlp.move_to(at)
    assembled = {
        "cost": ca.DM(nlp.cost()),
        "rows": ca.DM(nlp.rows()),
        "gradient": ca.DM(nlp.gradient()),
        "Jacobian": ca.DM(nlp.jacobian_pattern, nlp.jacobian()),
        "Hessian": ca.DM(nlp.hessian_pattern, nlp.hessian(sigma, multipliers)),
    }
    for (name, found), expected in zip(assembled.items(), own(at), strict=True):
        either = found.sparsity() + expected.sparsity()
        found, expected = (np.array(ca.project(x, either).nonzeros()) for x in (found, expected))
        size = np.abs(expected).max()
        assert 0 < size < np.inf
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12 * size, err_msg=name)


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "midpoint", "gauss6"])
def test_on_a_product_of_every_group(every_group, scheme):
    assert_derivatives_match(every_group, SCHEMES[scheme])


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid"])
def test_with_a_summed_cost_on_the_state(gallery, scheme):
    overrides = {"cost.sum": "(2 + R[0, 1])*sumsq(u) + t*sumsq(Omega)^2", "time.steps": 2}
    assert_derivatives_match(gallery("slew", overrides), SCHEMES[scheme])


@pytest.mark.parametrize(
    ("scheme", "steps"), [("trapezoid", 131), ("rectangle", 1301), ("gauss4", 151), ("gauss12", 5)]
)
def test_with_constraints_and_a_free_duration_on_meshes_of_any_length(gallery, scheme, steps):
    """Each length is evaluated in another way."""
    overrides = {
        "cost": {"sum": None, "integral": "u^2*(1 + xi^2)", "final": "t_f*xi_dot^2"},
        "time.duration": {"min": 1, "max": 20, "guess": 10},
        "constraints": {
            "path": ["xi_dot*cos(theta) <= 3", "u*xi <= t + 5"],
            "at": {"0.3141": ["theta_dot^2 + xi == 1"]},
        },
    }
    mesh = np.linspace(0, 1, steps + 1) ** 1.3
    assert_derivatives_match(gallery("cart_pole_1", overrides), SCHEMES[scheme], mesh)
