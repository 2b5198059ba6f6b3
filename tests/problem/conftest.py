"""Two small problems in the file's form, and ways to vary them."""

import pytest

from dmoc_casadi.problem import Problem
from dmoc_casadi.support.errors import InputError

CART_POLE = {
    "parameters": {"M": "2", "m": "0.5", "l": "0.8", "g": "9.8", "reach": "2*l"},
    "coordinates": {"x": "R", "theta": "S1"},
    "controls": ["u"],
    "definitions": {"bob": "[x + l*sin(theta), l*cos(theta)]"},
    "lagrangian": "M*x_dot^2/2 + m*sumsq(d_dt(bob))/2 - m*g*bob[1]",
    "forces": {"x": "u"},
    "time": {"duration": "2", "steps": "20"},
    "initial": {"x": "0", "theta": "18 deg", "at_rest": "true"},
    "final": {"x": "reach", "theta": "0", "at_rest": "true"},
    "cost": {"integral": "u^2/2"},
}

BODIES = {
    "parameters": {"J": "diag([3, 4, 6])"},
    "coordinates": {
        "R": {"group": "SO3", "velocity": "w"},
        "car": {"group": "SE2", "velocity": "c"},
        "G": {"group": "SE3", "velocity": "V"},
        "p": "R2",
    },
    "controls": {"tau": "3"},
    "lagrangian": "(dot(w, J @ w) + sumsq(c) + sumsq(V) + sumsq(p_dot))/2",
    "forces": {"R": "tau"},
    "time": {"duration": "1"},
    "initial": {"R": "identity", "car": "identity", "G": "identity", "p": "0", "at_rest": "true"},
    "final": "free",
    "cost": {"integral": "sumsq(tau)"},
}


def _varied(base):
    """Keys replace those of ``base``; mappings are merged one level deep."""

    def build(origins=None, **keys):
        merged = {
            name: {**base[name], **value}
            for name, value in keys.items()
            if isinstance(value, dict) and isinstance(base.get(name), dict)
        }
        return Problem.from_mapping({**base, **keys, **merged}, origins)

    return build


@pytest.fixture
def cart_pole():
    return _varied(CART_POLE)


@pytest.fixture
def bodies():
    return _varied(BODIES)


@pytest.fixture
def refusal():
    def error_of(action, **keys):
        with pytest.raises(InputError) as caught:
            action(**keys)
        assert caught.value.fix
        return caught.value

    return error_of
