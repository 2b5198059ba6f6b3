"""The ``robot`` key: what it declares, what adds to it, and what it refuses."""

import pickle

import casadi as ca
import numpy as np
import pytest
import yaml

import dmoc_casadi as dmoc
from dmoc_casadi.problem import function_of, structure_of
from dmoc_casadi.report.problem_rows import problem_rows


def rod(name, parent, height, axis="0 1 0", more="", kind="revolute", mass=1):
    """A joint, and on it a link of the same name with its mass half a metre up."""
    spin = 0.01 * mass
    return f"""<link name="{name}"><inertial><origin xyz="0 0 0.5"/><mass value="{mass}"/>
        <inertia ixx="{spin}" iyy="{spin}" izz="{spin}" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
        <origin xyz="0 0 {height}"/><axis xyz="{axis}"/>{more}</joint>"""


def urdf(*parts):
    return f'<robot name="arm"><link name="floor"/>{"".join(parts)}</robot>'


LIMITS = '<limit lower="-3" upper="3" velocity="8" effort="40"/><dynamics damping="0.2"/>'
UPPER, LOWER = rod("upper", "floor", 0, more=LIMITS), rod("lower", "upper", 1, more=LIMITS)
TOOL = rod("tool-0", "lower", 1, kind="fixed", mass=0)
PENDULUM, ARM = urdf(UPPER), urdf(UPPER, LOWER, TOOL)
MOVE = {
    "time": {"duration": 1, "steps": 12},
    "initial": {"q": [0.2, 0.6], "at_rest": True},
    "final": {"q": [0.5, 0.3], "at_rest": True},
    "cost": {"integral": "sumsq(tau) + 20*sumsq(q_dot)"},
}


def build(robot=ARM, **keys):
    free = {"time": {"duration": 1}, "initial": "free", "final": "free"}
    return dmoc.Problem(robot=robot, **free | keys)


def value(problem, function, g, v=0, u=0):
    return function(g, v, u, 0, 1, problem.values.parameters).full().squeeze()


def test_one_joint_is_a_damped_pendulum_in_a_gravity_of_parameters():
    problem = build(dmoc.Robot(PENDULUM, gravity="[0, 0, -g]"), parameters={"g": 3})
    lighter = problem.with_values(parameters={"g": 2})
    assert lighter.model is problem.model
    expected = 0.26 * 4 / 2 - 2 * 0.5 * np.cos(0.3)
    assert value(lighter, problem.model.lagrangian, 0.3, 2) == pytest.approx(expected)
    assert value(problem, problem.model.force, 0.3, 2, 5) == pytest.approx(5 - 0.4)


def test_the_files_own_terms_add_to_the_robots():
    keys = {"coordinates": {"x": "R"}, "controls": ["u"], "forces": {"q": "u", "x": "-u"}}
    problem = build(PENDULUM, lagrangian=lambda s: s.x_dot**2 - s.q**2, **keys)
    expected = 0.26 * 4 / 2 - 9.81 * 0.5 * np.cos(0.3) + 9 - 0.09
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert value(each, each.model.lagrangian, [0.3, 0], [2, 3]) == pytest.approx(expected)
        assert value(each, each.model.force, 0, [2, 3], [5, 7]) == pytest.approx([11.6, -7])


@pytest.mark.parametrize(
    ("actuated", "force"), [(["lower", "upper"], [2, 1]), ("lower", [0, 1]), ([], [0, 0])]
)
def test_tau_follows_the_actuated_list_also_when_read_again(actuated, force):
    problem = dmoc.Problem.from_mapping(build({"urdf": ARM, "actuated": actuated}).to_mapping())
    torques = [1, 2][: problem.model.control_size]
    assert value(problem, problem.model.force, 0, 0, torques) == pytest.approx(force)


def test_a_mimic_joint_limits_and_damps_its_leader():
    more = LIMITS + '<mimic joint="upper" multiplier="-2" offset="1"/>'
    problem = build(urdf(UPPER, rod("lower", "upper", 1, more=more)))
    assert set(problem.model.path.labels) == {
        *("lower: q <= 2", "lower: q >= -1", "lower: q_dot <= 4", "lower: q_dot >= -4"),
        *("upper: tau <= 40", "upper: tau >= -40"),
    }
    assert value(problem, problem.model.force, 0, 1) == pytest.approx(-0.2 - 4 * 0.2)


def test_limits_may_be_dropped_and_a_continuous_joint_has_no_stops():
    assert build({"urdf": ARM, "limits": False}).model.path.size == 0
    wheel = build(urdf(rod("wheel", "floor", 0, more=LIMITS, kind="continuous")))
    assert {label.split()[1] for label in wheel.model.path.labels} == {"q_dot", "tau"}


@pytest.mark.parametrize(
    "formula",
    [
        "d_dt(position(link.tool_0))[0]",
        lambda s: s.d_dt(s.link.tool_0[0, 3]),
        lambda s: s.d_dt(s["link.tool_0"])[0, 3],
    ],
)
def test_link_poses_in_text_and_in_functions(formula):
    problem = build()
    speed = value(problem, function_of(problem, formula), [0.2, 0.3], [1, 2])
    assert speed == pytest.approx(np.cos(0.2) + 3 * np.cos(0.5))


def test_links_with_one_spelling_stay_apart():
    robot = dmoc.Robot(urdf(UPPER, LOWER, TOOL, rod("tool_0", "lower", 2, kind="fixed")))
    assert (robot.links["link.tool_0"], robot.links["link.tool_0_2"]) == ("tool_0", "tool-0")


def test_the_structure_and_a_shared_model_follow_the_robot():
    first, other = build(), build(ARM.replace('damping="0.2"', 'damping="0.3"'))
    assert structure_of(first) == structure_of(build()) != structure_of(other)
    assert dmoc.Problem.from_mapping(other.to_mapping(), like=[first]).model is not first.model


def test_a_drawing_adds_to_the_skeleton():
    problem = build(drawing={"trails": ["position(link.tool_0)"]})
    assert [part.kind for part in problem.drawing_terms.parts].count("trails") == 1
    ends = [part.fields["1"] for part in problem.drawing_terms.parts if part.kind == "links"]
    drawn = value(
        problem, problem.model.symbols.function("ends", ca.horzcat(*ends)), [0, np.pi / 2]
    )
    assert np.abs(drawn.T - [1, 0, 1]).max(axis=1).min() < 1e-12


def test_the_joints_are_named_in_what_was_understood():
    rows = dict(problem_rows(build({"urdf": ARM, "actuated": ["lower"]})))
    assert rows["Joints"] == "q[0]: upper, passive\nq[1]: lower, driven by tau"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost": {"final": "link.uper[0, 3]"}}, "did you mean 'link.upper'"),
        ({"cost": {"final": lambda s: s.link.uper[0, 3]}}, "did you mean 'link.upper'"),
        ({"parameters": {"a": "link.upper[0, 3]"}}, "must be a constant"),
        ({"coordinates": {"q": "R"}}, "coordinates.q: .* taken by the robot"),
        ({"controls": ["tau"]}, "taken by the robot"),
        ({"parameters": {"q_dot": 1}}, "parameters.q_dot: .* taken by robot"),
        ({"definitions": {"link": 1}}, "taken by robot"),
        ({"robot": {"urdf": ARM, "actuated": ["uper"]}}, "did you mean 'upper'"),
        ({"robot": {"urdf": ARM, "actuated": ["tool-0"]}}, "is fixed"),
        ({"robot": {"urdf": ARM, "actuated": ["upper"] * 2}}, "listed twice"),
        ({"robot": {"urdf": ARM, "base": "floatng"}}, "did you mean 'floating'"),
        ({"robot": {"urdf": ARM, "gravity": 9.81}}, "robot.gravity: expected a vector of 3"),
        ({"robot": {"urdf": ARM, "gravity": "[0, 0, q[0]]"}}, "cannot depend on 'q'"),
        ({"robot": {"urdf": ARM, "gravity": "[0, 0, mu_q[0]]"}}, "depends on itself"),
        ({"robot": {"base": "fixed"}}, "robot.urdf: expected a URDF file"),
        ({"robot": "absent.urdf"}, "no file 'absent.urdf'"),
        ({"robot": urdf()}, "cannot move"),
        ({"robot": urdf(UPPER, rod("idle", "upper", 1, more=LIMITS, mass=0))}, "joint 'idle'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(dmoc.InputError, match=message):
        build(**keys)


def test_a_result_is_verified_after_the_urdf_has_gone(tmp_path):
    path = tmp_path / "arm.urdf"
    path.write_text(ARM)
    solution = dmoc.solve(build(dmoc.Robot(path), **MOVE))
    solution.save(tmp_path / "out")
    path.unlink()
    loaded = dmoc.load_solution(tmp_path / "out")
    assert loaded.problem == solution.problem
    assert dmoc.verify(loaded).passed


def test_the_tool_reaches_a_point_and_stays_above_a_table():
    def solved(path):
        goal = ["link.tool_0[0, 3] == 1.2", "link.tool_0[2, 3] == 0.6"]
        keys = {
            "initial": {"q": [0.9, 1.0], "at_rest": True},
            "final": {"q": "free", "at_rest": True},
            "constraints": {"final": goal, "path": path},
            "cost": {"integral": "sumsq(tau) + 2*sumsq(q_dot) + 300*link.tool_0[2, 3]"},
        }
        angles = np.cumsum(dmoc.solve(build(**MOVE | keys))["q"], axis=1)
        return np.sin(angles).sum(axis=1), np.cos(angles).sum(axis=1)

    assert solved([])[1].min() < 0.1
    x, z = solved(["position(link.tool_0)[2] >= 0.2"])
    assert (x[-1], z[-1]) == pytest.approx((1.2, 0.6), abs=1e-6)
    assert z.min() > 0.2 - 1e-6


def test_a_comparison_agrees_and_its_drift_is_free_of_damping():
    keys = MOVE | {"time": {"duration": 1, "steps": 30}}
    problem = build({"urdf": ARM, "gravity": 0}, **keys)
    comparison = dmoc.compare(problem, methods=["dmoc", "direct_multiple_shooting"])
    ours, shot = (comparison.methods[name] for name in ("dmoc", "direct_multiple_shooting"))
    assert shot.cost == pytest.approx(ours.cost, rel=1e-2)
    assert np.abs(comparison.drift.curves["energy"]["variational"]).max() < 1e-6


def test_a_batch_sweeps_a_robots_gravity(tmp_path):
    (tmp_path / "arm.urdf").write_text(ARM)
    problem = {"robot": {"urdf": "arm.urdf", "gravity": [0, 0, "-g"]}, "parameters": {"g": 1}}
    (tmp_path / "arm.yaml").write_text(yaml.safe_dump(problem | MOVE))
    batch = {"runs": [{"problem": "arm.yaml", "sweep": {"parameters.g": [0, 9.81]}}]}
    (tmp_path / "batch.yaml").write_text(yaml.safe_dump(batch))
    result = dmoc.run_batch(tmp_path / "batch.yaml", tmp_path / "out", jobs=1, report=False)
    weightless, heavy = (run.cost for run in result.runs)
    assert result.passed
    assert weightless < heavy == pytest.approx(dmoc.solve(build(**MOVE)).cost)
