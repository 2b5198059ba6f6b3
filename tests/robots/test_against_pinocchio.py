"""Our mechanics beside Pinocchio's, on the robots of the example-robot-data package."""

from importlib.metadata import files

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.problem import function_of

pin = pytest.importorskip("pinocchio")

SWAP = [3, 4, 5, 0, 1, 2]  # Pinocchio puts the linear part first


def example(name):
    return str(next(file for file in files("example-robot-data") if file.name == name).locate())


class Twin:
    """The same file in Pinocchio, where a mimic joint is a joint like any other."""

    def __init__(self, path, robot):
        self.floats = robot.base == "floating"
        self.model = pin.buildModelFromUrdf(path, *[pin.JointModelFreeFlyer()] * self.floats)
        self.data, first = self.model.createData(), 6 * self.floats
        self.spread = np.zeros((self.model.nv, first + len(robot.joints)))
        self.offsets = np.zeros(self.model.nv)
        self.spread[:first, :first] = np.eye(6)[SWAP][:first, :first]
        for joint in robot.tree.joints:
            if joint.kind != "fixed":
                leader, multiplier, offset = joint.mimic or (joint.name, 1, 0)
                row = self.model.joints[self.model.getJointId(joint.name)].idx_v
                self.spread[row, first + robot.joints.index(leader)] = multiplier
                self.offsets[row] = offset

    def configuration(self, tangent):
        """The exponential of one of our tangent vectors."""
        step = self.spread @ tangent + self.offsets
        return pin.integrate(self.model, pin.neutral(self.model), step)


def assert_same_mechanics(path, base):
    robot = dmoc.Robot(path, base=base, gravity=[1, -2, -9])
    problem = dmoc.Problem(robot=robot, time={"duration": 1}, initial="free", final="free")
    twin, model, random = Twin(path, robot), problem.model, np.random.default_rng(0)
    twin.model.gravity.linear = np.array([1.0, -2, -9])
    poses = {link: function_of(problem, name) for name, link in robot.links.items()}
    for tangent, v in random.uniform(-3, 3, (10, 2, model.group.dim)):
        g, theirs = model.group.exp(ca.DM(tangent)), twin.configuration(tangent)
        point, at_rest = (g, v, 0, 0, 1, []), (g, 0, 0, 0, 1, [])
        mass = twin.spread.T @ pin.crba(twin.model, twin.data, theirs) @ twin.spread
        assert np.abs(dynamics_of(model).inertia(*point)[1].full() - mass).max() < 1e-10
        potential = pin.computePotentialEnergy(twin.model, twin.data, theirs)
        assert abs(float(model.lagrangian(*at_rest)) + potential) < 1e-10
        pin.framesForwardKinematics(twin.model, twin.data, theirs)
        for link, pose in poses.items():
            frame = twin.data.oMf[twin.model.getFrameId(link, pin.FrameType.BODY)]
            assert np.abs(pose(*point).full() - frame.homogeneous).max() < 1e-10


@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("ur5_robot.urdf", "fixed"),
        ("panda.urdf", "fixed"),
        ("double_pendulum.urdf", "fixed"),
        ("solo12.urdf", "floating"),
        ("talos_reduced.urdf", "floating"),
    ],
)
def test_mass_matrix_potential_and_poses(name, base):
    assert_same_mechanics(example(name), base)


@pytest.mark.parametrize("base", ["fixed", "floating"])
@pytest.mark.parametrize("seed", range(4))
def test_trees_with_any_axes_and_inertial_frames(tmp_path, seed, base):
    random = np.random.default_rng(seed)

    def numbers():
        return " ".join(map(str, random.uniform(-1, 1, 3)))

    def link(name):
        return f"""<link name="{name}"><inertial><origin xyz="{numbers()}" rpy="{numbers()}"/>
            <mass value="{random.uniform(1, 3)}"/>
            <inertia ixx="0.3" iyy="0.4" izz="0.5" ixy="0.01" ixz="0.02" iyz="0.03"/>
            </inertial></link>"""

    parts = [link(0)]
    for index, kind in enumerate(["revolute", "prismatic", "fixed", "continuous"] * 2, 1):
        axis = random.normal(size=3)
        mimic = '<mimic joint="j1" multiplier="-1.5" offset="0.2"/>' * (index == 5)
        parts += [
            link(index),
            f"""<joint name="j{index}" type="{kind}"><origin xyz="{numbers()}" rpy="{numbers()}"/>
            <parent link="{random.integers(max(0, index - 2), index)}"/><child link="{index}"/>
            <axis xyz="{" ".join(map(str, axis / np.linalg.norm(axis)))}"/>{mimic}
            <limit lower="-9" upper="9" effort="9" velocity="9"/></joint>""",
        ]
    path = tmp_path / "tree.urdf"
    path.write_text(f'<robot name="tree">{"".join(parts)}</robot>')
    assert_same_mechanics(str(path), base)


def test_inverse_dynamics_confirms_the_torques_of_a_solved_move():
    path = example("ur5_robot.urdf")
    problem = dmoc.Problem(
        robot=dmoc.Robot(path),
        time={"duration": 1, "steps": 20},
        initial={"q": [0, -1.5, 1.5, -1.5, -1.5, 0], "at_rest": True},
        final={"q": [0.5, -1.3, 1.2, -1.2, -1.3, 0.4], "at_rest": True},
        cost={"integral": "sumsq(tau) + 100*sumsq(q_dot)"},
        method={"scheme": "gauss6"},
    )
    solution, twin, step = dmoc.solve(problem), Twin(path, problem.robot), 1e-5
    times = solution.control_times
    before, now, after = (solution.at(times + shift) for shift in (-step, 0, step))
    states = zip(now["q"], now["q_dot"], (after["q_dot"] - before["q_dot"]) / 2 / step, strict=True)
    torques = np.array([pin.rnea(twin.model, twin.data, *state).copy() for state in states])
    assert np.abs(torques - solution["tau"]).max() < 1e-4 * np.abs(torques).max()


@pytest.mark.parametrize(("name", "most"), [("ur5_robot.urdf", 200), ("panda.urdf", 450)])
def test_the_lagrangian_of_an_arm_stays_small(name, most):
    problem = dmoc.Problem(robot=example(name), time={"duration": 1}, initial="free", final="free")
    assert problem.model.lagrangian.n_instructions() < most
