import copy

import pytest

from dmoc_casadi.files.problems.overriding import override, parse_assignments
from dmoc_casadi.files.yaml.document import parse_value
from dmoc_casadi.support.errors import InputError, Origin

FLAG, FILE = Origin("--set"), Origin("file")
DOCUMENT = parse_value(
    """
title: mass
parameters: {m_b: 1, w: [1, 2, 3]}
coordinates: {x: R}
lagrangian: m_b*x_dot^2
Time: {duration: 1, steps: 10}
initial: {x: 0, x_dot: 1}
final: free
constraints: {path: [a, b, c]}
""",
    FILE,
)


def changed(*assignments):
    return override(DOCUMENT, parse_assignments(assignments, FLAG))


@pytest.mark.parametrize(
    ("assignment", "section", "expected"),
    [
        ("parameters.m_b = 2*pi", "parameters", {"m_b": "2*pi", "w": ["1", "2", "3"]}),
        ("parameters.w[1]=0", "parameters", {"m_b": "1", "w": ["1", "0", "3"]}),
        ("parameters.w.2=0", "parameters", {"m_b": "1", "w": ["1", "2", "0"]}),
        ("time.Steps=5", "Time", {"duration": "1", "steps": "5"}),
        ("time.steps=null", "Time", {"duration": "1"}),
        ("time.nodes=[0, 1]", "Time", {"duration": "1", "nodes": ["0", "1"]}),
        ("time={duration: 2}", "Time", {"duration": "2"}),
        ("initial.mu_x=3", "initial", {"x": "0", "mu_x": "3"}),
        ("method.ipopt.tol=1e-9", "method", {"ipopt": {"tol": "1e-9"}}),
        ("constraints.path[0]=null", "constraints", {"path": ["b", "c"]}),
        ("constraints.path=[x == 1]", "constraints", {"path": ["x == 1"]}),
        ("constraints.at.0.5=[d]", "constraints", {"path": ["a", "b", "c"], "at": {"0.5": ["d"]}}),
    ],
)
def test_an_override_changes_only_its_section_of_a_copy(assignment, section, expected):
    before = copy.deepcopy(DOCUMENT)
    assert changed(assignment).content == before.content | {section: expected}
    assert before == DOCUMENT


def test_the_last_value_counts():
    assert changed("time.steps=1", "time={}", "time.steps=2").content["Time"] == {"steps": "2"}


def test_origins_follow_the_values():
    origins = changed("constraints.path[2]=d", "constraints.path[0]=null", "guess.x=t").origins
    assert [origins.get(("constraints", "path", index)) for index in range(3)] == [FILE, FLAG, None]
    assert origins["guess",] == origins["guess", "x"] == FLAG


def test_a_new_parameter_is_accepted_when_something_uses_it():
    assert changed("parameters.k=2", "lagrangian=k*x_dot^2").content["parameters"]["k"] == "2"


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("parameters.mb=2", "did you mean 'm_b'?"),
        ("parameters.M_b=2", "did you mean 'm_b'?"),
        ("parameters.mass=2", "no 'mass' among its parameters"),
        ("definitions.e=x", "no 'e' among its definitions"),
        ("initial.x_dt=null", "did you mean 'x_dot'?"),
        ("m_b=2", "write parameters.m_b"),
        ("time.steps", "KEY=VALUE"),
        ("time.steps=", "KEY=VALUE"),
        ("time..steps=1", "not a key"),
        ("final.x=1", "'final' is not written as a mapping"),
        ("parameters.w[3]=1", "length 3"),
        ("parameters.w=[1, 2", "parameters.w: a {...} or [...] is not closed"),
    ],
)
def test_faults_point_to_the_flag(assignment, words):
    with pytest.raises(InputError) as caught:
        changed(assignment)
    assert words in str(caught.value)
    assert caught.value.origin == FLAG
