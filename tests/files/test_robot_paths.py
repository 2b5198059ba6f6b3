"""A URDF is found from the file that names it, and results do without it."""

import shutil
from pathlib import Path

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.batch.file.batch_file import load_batch

URDF = """<robot name="slider"><link name="rail"/>
<link name="cart"><inertial><mass value="MASS"/>
<inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/></inertial></link>
<joint name="x" type="prismatic"><parent link="rail"/><child link="cart"/></joint></robot>"""
PROBLEM = """Robot: {URDF: 'robots\\slider.urdf'}
time: {duration: 1}
initial: {q: 0, at_rest: true}
final: {q: 1, at_rest: true}
cost: {integral: sumsq(tau)/2}
"""


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """The same relative path leads to another mass from each folder."""
    monkeypatch.chdir(tmp_path)
    for folder, mass in ((".", "1"), ("base", "2"), ("study", "3")):
        Path(folder, "robots").mkdir(parents=True)
        Path(folder, "robots/slider.urdf").write_text(URDF.replace("MASS", mass))
    Path("base/move.yaml").write_text(PROBLEM)


def mass_of(problem):
    """The least effort for a unit move in unit time is 6 m²."""
    return round((dmoc.solve(problem).cost / 6) ** 0.5, 4)


@pytest.mark.parametrize(("own", "mass"), [("", 2), ("robot: {urdf: robots/slider.urdf}", 3)])
def test_a_path_starts_from_the_file_that_states_it(own, mass):
    Path("study/child.yaml").write_text(f"extends: ../base/move.yaml\n{own}")
    assert mass_of(dmoc.load("study/child.yaml")) == mass


def test_an_override_starts_from_the_working_folder():
    assert mass_of(dmoc.load("base/move.yaml", {"robot.urdf": "robots/slider.urdf"})) == 1


def test_a_batch_starts_from_its_own_folder():
    Path("study/batch.yaml").write_text(
        "runs:\n- ../base/move.yaml\n"
        "- {problem: ../base/move.yaml, set: {robot: {urdf: robots/slider.urdf}}}\n"
        "- {problem: ../base/move.yaml, sweep: {robot.urdf: [../robots/slider.urdf]}}\n"
    )
    assert [mass_of(run.problem()) for run in load_batch("study/batch.yaml").runs] == [2, 3, 1]


def test_a_result_outlives_its_urdf():
    dmoc.solve(dmoc.load("base/move.yaml")).save("result")
    shutil.rmtree("base")
    assert "urdf: |" in Path("result/problem.yaml").read_text(encoding="utf-8")
    assert mass_of(dmoc.load("result/problem.yaml")) == 2
    assert not dmoc.verify(dmoc.load_solution("result")).failures()
