"""Parameters, durations and ends as numbers, and new values for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dmoc_casadi.problem import fixed_mesh, structure_of
from dmoc_casadi.support.errors import Origin


def test_parameters_are_packed_by_column(cart_pole):
    problem = cart_pole(parameters={"A": [["1", "b"], ["3", "4"]], "b": "010", "n": "A[:, 0]"})
    values, where = problem.values, problem.model.parameter_slices
    assert values.parameters[where["A"]].tolist() == [1, 3, 10, 4]
    assert values.parameter("A").tolist() == [[1, 10], [3, 4]]
    assert [values.parameter(name).shape for name in "bn"] == [(), (2,)]


@pytest.mark.parametrize(
    ("time", "duration", "bounds"),
    [
        ({"duration": "2*M"}, 4, (4, 4)),
        ({"duration": None, "step": "0.5"}, 10, (10, 10)),
        ({"duration": {"min": "1", "max": "16"}}, 4, (1, 16)),
        ({"duration": {"MIN": "m", "guess": "3"}}, 3, (0.5, np.inf)),
    ],
)
def test_durations(cart_pole, time, duration, bounds):
    values = cart_pole(time=time).values
    assert (values.duration, values.duration_bounds) == (duration, bounds)


def test_meshes(cart_pole):
    assert_allclose(fixed_mesh(cart_pole(time={"steps": "4e0"}).time), [0, 0.25, 0.5, 0.75, 1])
    graded = cart_pole(time={"steps": None, "nodes": ["0", "1/8", "1"]}).time
    assert (graded.steps, fixed_mesh(graded).tolist()) == (2, [0, 0.125, 1])
    assert fixed_mesh(cart_pole(time={"steps": None}).time) is None


def test_items_of_an_end_may_be_free(bodies):
    ends = {"R": "free", "G": "pose(free, [1, free, 3])", "p": ["free", "2"], "mu_p": [5, "free"]}
    problem = bodies(initial=ends | {"car": {"Rotation": "30 deg", "position": "[free, 4]"}})
    masks, values = problem.model.initial, problem.values.initial
    assert masks.configuration.tolist() == [0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1, 0, 1]
    assert masks.velocity.tolist() == [1] * 12 + [0, 0]
    assert masks.momentum.tolist() == [0] * 12 + [1, 0]
    assert_allclose(values.configuration, [1, 0, 0, 0, np.pi / 6, 0, 4, 1, 0, 0, 0, 1, 0, 3, 0, 2])
    assert values.rate.tolist() == [0] * 12 + [5, 0]
    assert not (problem.model.final.configuration | problem.model.final.velocity).any()


def test_a_typed_rotation_is_projected_with_a_note(bodies):
    turn = Rotation.from_rotvec([0.3, -1.2, 0.8])
    exact, typed = (bodies(initial={"R": turn.as_matrix().round(n)}) for n in (16, 4))
    quaternion = typed.values.initial.configuration[:4]
    assert np.linalg.norm(quaternion) == pytest.approx(1, abs=1e-15)
    assert (Rotation.from_quat(np.roll(quaternion, -1)) * turn.inv()).magnitude() < 1e-4
    assert exact.notes == ()
    assert "initial.R is not quite a rotation" in typed.notes[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_half_turn_keeps_its_side(bodies, sign):
    problem = bodies(initial={"car": f"pose({sign}*pi, [0, 0])"})
    assert problem.values.initial.configuration[4] == pytest.approx(sign * np.pi)


def test_a_whole_turn_of_a_circle_gets_a_note(cart_pole):
    problem = cart_pole(final={"theta": "378 deg"})
    assert problem.values.final.configuration[1] == pytest.approx(np.radians(378))
    assert "theta: R" in problem.notes[0]
    assert cart_pole(final={"theta": "377 deg"}).notes == ()


def test_new_values_share_the_model_and_reach_what_is_derived(cart_pole):
    keys = {"definitions": {"half": "reach/2"}, "time": {"duration": "half + 1"}}
    problem = cart_pole(**keys)
    changed = problem.with_values(parameters={"l": 3}).with_values(initial={"x": "-half"})
    assert changed.model is problem.model
    assert structure_of(changed) == structure_of(problem)
    values = changed.values
    assert (values.initial.configuration[0], values.final.configuration[0]) == (-3, 6)
    assert (values.duration, problem.values.duration) == (4, 1.8)
    assert changed == cart_pole(**keys, parameters={"l": 3}, initial={"x": "-half"})


def test_new_values_leave_what_does_not_depend_on_them(cart_pole):
    calls = []
    problem = cart_pole(parameters={"k": lambda s: calls.append(1) or 2 * s.g})
    calls.clear()
    assert problem.with_values(initial={"x": 1}).values.parameter("k") == 19.6
    assert problem.with_values(parameters={"m": 1}).values.parameter("k") == 19.6
    assert not calls
    assert problem.with_values(parameters={"g": 1}).values.parameter("k") == 2


@pytest.mark.parametrize(
    "changes",
    [
        {"final": {"x": "free"}},
        {"final": "free"},
        {"initial": {"mu_x": 1}},
        {"duration": {"min": 1, "max": 3}},
        {"parameters": {"spare": [1, 2]}},
    ],
)
def test_a_new_structure_gets_a_new_model(cart_pole, changes):
    problem = cart_pole(parameters={"spare": 1})
    changed = problem.with_values(**changes)
    assert changed.model is not problem.model
    assert structure_of(changed) != structure_of(problem)


def test_new_entries_merge_with_the_old(cart_pole, bodies):
    moving = cart_pole(initial={"x_dot": 1}).with_values(initial={"mu_x": 2})
    assert moving.model.initial.momentum.tolist() == [True, False]
    stopped = cart_pole(final="free").with_values(final={"x": 1, "at_rest": True}).model.final
    assert (stopped.configuration.tolist(), stopped.velocity.all()) == ([True, False], True)
    free = cart_pole(time={"duration": {"min": 1, "max": 9}}).with_values(duration={"max": 4})
    assert free.values.duration_bounds == (1, 4)
    assert cart_pole(time={"duration": None, "step": 1}).with_values(duration=3).time.steps == 20
    parked = bodies(initial={"car": {"rotation": 1, "position": [2, 3]}})
    turned = parked.with_values(initial={"car": {"rotation": 0.5}})
    assert_allclose(turned.values.initial.configuration[4:7], [0.5, 2, 3])


def test_new_values_are_checked_and_not_blamed_on_the_file(cart_pole, refusal):
    origins = {("parameters", "m"): Origin("a.yaml", 2), ("constraints",): Origin("a.yaml", 9)}
    change = cart_pole(origins, constraints={"path": ["m <= M"]}).with_values
    assert "'reach'" in refusal(change, parameters={"raech": 1}).fix
    assert refusal(change, parameters={"m": np.nan}).origin == Origin("new values")
    assert refusal(change, parameters={"m": 3}).origin == Origin("a.yaml", 9)


def test_structure_ignores_values_but_not_the_mesh_or_the_method(cart_pole):
    same = cart_pole(title="b", parameters={"m": 1}, guess={"x": "t"}, time={"duration": 7})
    others = [
        cart_pole(time={"steps": 21}),
        cart_pole(method={"tolerance": 1e-3}),
        cart_pole(cost={"integral": "u^2"}),
        cart_pole(coordinates={"theta": "R"}),
    ]
    assert len({structure_of(cart_pole()), structure_of(same)}) == 1
    assert len({structure_of(problem) for problem in [same, *others]}) == 5


@pytest.mark.parametrize(
    ("name", "value"), [("R", "turn"), ("R", "from_quat_xyzw(q)"), ("G", "pose(turn, free)")]
)
def test_a_typed_quaternion_gets_a_note(bodies, name, value):
    parameters = {"q": [0.7071, 0, 0, 0.7071], "turn": "from_quat_wxyz(q)"}
    typed = bodies(parameters=parameters, initial={name: value})
    note = f"initial.{name} is not quite a rotation; the nearest one, 1e-05 away, is used."
    assert typed.notes == typed.with_values({"J": "eye(3)"}).notes == (note,)
    assert typed.with_values({"q": [0.6, 0, 0, 0.8]}).notes == ()
