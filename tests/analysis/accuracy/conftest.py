"""Textbook problems, each with its optimum and the times at which its arcs meet, by hand."""

import json
from functools import cache
from math import acosh, cos, exp, pi, sqrt
from pathlib import Path
from typing import NamedTuple

import pytest
from scipy.optimize import brentq, fsolve

import dmoc_casadi as dmoc


class Known(NamedTuple):
    cost: float
    junctions: list[float]


def lift(up=1.1, down=0.7, speed=2.5, height=42):
    duration = height / speed + speed / (2 * up) + speed / (2 * down)
    return Known(duration, [speed / up, duration - speed / down])


def ferry(rate=2.5e4 / 2e6, top_speed=1.5e5 / 2.5e4, width=900):
    duration = 2 / rate * acosh(exp(rate * width / top_speed / 2))
    return Known(duration, [(duration + width / top_speed) / 2])


def resonator(m=2e-9, omega=6e4, most=3e-6):
    """The force has the sign of ``sin(omega (T - t))``."""
    reach = most / (m * omega**2) * (9 - cos(14 - 4 * pi))
    return Known(-reach, [(14 - k * pi) / omega for k in (4, 3, 2, 1)])


def dragster(m=100, grip=3000, power=220000, length=1320):
    """At full power the speed's square grows with time, and its cube with distance."""
    a, power, corner = grip / m, power / m, power / grip
    last = (corner**3 + 3 * power * (length - corner**2 / (2 * a))) ** (1 / 3)
    return Known(corner / a + (last**2 - corner**2) / (2 * power), [corner / a])


def shuttle(m=35, speed=4, gap=21, duration=50):
    """Bryson and Denham's problem, with an arc along the wall."""
    return Known(4 * m**2 * speed**3 / (9 * gap), [3 * gap / speed, duration - 3 * gap / speed])


def graze(m=35, speed=4, gap=41, duration=50):
    cost = (m * speed) ** 2 / duration * (2 + 6 * (1 - 4 * gap / (speed * duration)) ** 2)
    return Known(cost, [duration / 2])


def disk_head(a=0.07 * 1.1 / 4e-6, most=1.1, angle=0.3, duration=0.0085):
    """The current falls along a straight line from one limit to the other."""
    half = sqrt(3 * (duration**2 / 4 - angle / a))
    return Known(most**2 * (duration - 4 * half / 3), [duration / 2 - half, duration / 2 + half])


def tram(distance=1.8, limit=43, duration=0.05):
    """The acceleration falls along a straight line to zero, where the limit is reached."""
    ramp = 1.5 * (duration - distance / limit)
    return Known(4 * limit**2 / (3 * ramp), [ramp, duration - ramp])


def satellite(angle=1.2, a=0.2 / 850):
    """The torque reverses, but never leaves its limit."""
    return Known(2 * sqrt(angle / a), [])


def two_masses():
    """Three switches, symmetric about the middle, move the centre and cancel the vibration."""

    def misses(times):
        half, offset = times
        return half**2 - 2 * offset**2 - 2, cos(sqrt(2) * half) - 2 * cos(sqrt(2) * offset) + 1

    half, offset = fsolve(misses, [2, 1], xtol=1e-13)
    return Known(2 * half, [half - offset, half, half + offset])


def chase(lead=2, belt=0.5):
    def gap(s):  # if it brakes from the time s until it has the belt's speed
        return s**3 / 6 + (s**2 / 2 - belt) ** 2 / 2 - lead - belt * s

    switch = brentq(gap, 1, 5, xtol=1e-14)
    return Known(switch + switch**2 / 2 - belt, [switch])


ANSWERS = {
    answer.__name__: answer
    for answer in (
        *(lift, ferry, resonator, dragster, shuttle, graze),
        *(disk_head, tram, satellite, two_masses, chase),
    )
}


@pytest.fixture(params=ANSWERS)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def answers():
    """By name, a function of the values that may be changed."""
    return ANSWERS


@pytest.fixture(scope="session")
def textbook():
    """``textbook("lift", {"time.steps": 20})`` is that problem's solution, which tests share."""

    @cache
    def solve(name, overrides):
        file = Path(__file__).parent / "problems" / f"{name}.yaml"
        return dmoc.solve(dmoc.load(file, json.loads(overrides)))

    return lambda name, overrides=None: solve(name, json.dumps(overrides or {}))
