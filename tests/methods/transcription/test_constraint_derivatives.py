"""The assembled derivatives under every kind of constraint, free ends and a free duration."""

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.numerics.schemes import SCHEMES
from tests.methods.transcription.test_derivatives import MESH, assert_derivatives_match


@pytest.fixture(scope="module")
def constrained():
    return dmoc.Problem(
        coordinates={
            "a": "S1",
            "R": {"group": "SO3", "velocity": "w"},
            "car": {"group": "SE2", "velocity": "c"},
        },
        controls={"u": 3, "push": 1},
        lagrangian="((2 + sin(a*t))*a_dot^2 + (1 + t/t_f)*sumsq(w) + sumsq(c))/2 - t*R[2, 0]",
        forces={"R": "u*cos(t) - w/t_f", "car": "[push, t*push^2, -c[2]]"},
        time={"duration": {"min": 1, "max": 3}, "nodes": MESH},
        initial={"a": 0.1, "a_dot": "free", "R": "rotx(0.3)", "car": "identity", "at_rest": True},
        final={"a": 1, "mu_a": 1, "R": "free", "car": "pose(0.5, [free, 1])", "at_rest": True},
        constraints={
            "path": [
                "-1 <= u <= 2",
                "a_dot <= 3",
                "push <= t",
                "dot(u, w)*R[0, 1] <= t_f",
                "mu_a*car[0, 2] + R[1, 2]*t <= 4",
                "u[0]*push == sin(a)",
            ],
            "initial": ["a_dot^2 <= t_f"],
            "at": {0.4: ["R[0, 0]*c[1] >= -t"], 0.7: ["w[1]*car[1, 2] == a*t_f"]},
            "final": ["R @ [1, 0, 0] == [cos(t), sin(t), 0]"],
        },
        cost={"integral": "t*sumsq(u) + push^2/t_f", "final": "t_f^2*R[0, 2] + a_dot^2*car[0, 2]"},
    )


@pytest.mark.parametrize("scheme", ["rectangle", "trapezoid", "midpoint", "gauss4"])
def test_against_casadis_own(constrained, scheme):
    assert_derivatives_match(constrained, SCHEMES[scheme])
