"""Switches and junctions are located, without a fine mesh elsewhere."""

import numpy as np
import pytest

from dmoc_casadi.analysis.accuracy.activity import on_arcs


def test_arcs_begin_and_end_at_the_junctions_and_nowhere_else(textbook, answers, name):
    solution = textbook(name, {"method.tolerance": 1e-8})
    ends = [arc[end] for arc in solution.details["active_arcs"] for end in ("from", "to")]
    expected = [0, *answers[name]().junctions, solution.duration]
    distances = np.abs(np.subtract.outer([0, *ends, solution.duration], expected))
    # The shuttle nears its wall with the cube of the time left, so its slack vanishes early.
    reach = 1e-2 if name == "shuttle" else 1e-3
    assert distances.min(axis=0).max() < reach * solution.duration
    assert distances.min(axis=1).max() < reach * solution.duration


def test_arcs_are_named_as_written_and_in_order(textbook):
    names = [
        arc["constraint"]
        for arc in textbook("lift", {"method.tolerance": 1e-6}).details["active_arcs"]
    ]
    assert names == ["pull <= m*(g + 1.1)", "z_dot <= top_speed", "m*(g - 0.7) <= pull"]


@pytest.mark.parametrize("scheme", ["trapezoid", "midpoint", "gauss6"])
def test_a_touch_at_a_node_is_an_arc(textbook, scheme):
    (arc,) = textbook("graze", {"time.steps": 50, "method.scheme": scheme}).details["active_arcs"]
    assert 24 < arc["from"] <= 25 <= arc["to"] < 26


def test_a_limit_that_is_not_reached_has_no_arc(textbook):
    assert textbook("graze", {"parameters.gap": 51}).details["active_arcs"] == []


@pytest.mark.parametrize("name", ["ferry", "two_masses", "chase"])
def test_a_switch_takes_a_few_steps_and_leaves_the_rest_long(textbook, answers, name):
    solution, switches = textbook(name, {"method.tolerance": 1e-6}), answers[name]().junctions
    assert solution.steps <= 16 + 6 * len(switches)
    assert np.diff(solution.times).max() > solution.duration / 17
    for switch in switches:
        assert np.abs(solution.times - switch).min() < 1e-3 * solution.duration


def test_a_ripple_does_not_cut_an_arc_but_a_departure_does():
    slack = np.array([1, 1e-4, 0, 1e-4, 0, 1e-4, 1, 0]).reshape(4, 2, 1)
    assert on_arcs(slack).ravel().tolist() == [0, 0, 1, 1, 1, 0, 0, 1]
