"""What a report says of the mesh, the active arcs and the costates."""

from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.report.animation.frames import scenes
from dmoc_casadi.report.solution_page import solution_sections
from tests.report.test_charts import charts, lines

SWITCH = 3**-0.5


@pytest.fixture(scope="module")
def hurry(point_mass):
    return lambda steps=None, **keys: dmoc.solve(
        point_mass(
            time={"duration": {"min": 0.1, "max": 9}, "steps": steps},
            constraints={"path": ["-1 <= u <= 2"]},
            cost={"final": "t_f"},
            **keys,
        )
    )


@pytest.fixture(scope="module")
def fastest(hurry):
    return hurry()


def blocks(solution, title):
    (section,) = (found for found in solution_sections(solution) if found.title == title)
    return {block.kind: block for block in section.blocks}


def test_the_meshes_are_listed_and_the_shortest_step_is_at_the_switch(fastest, tmp_path):
    found = blocks(dmoc.load_solution(fastest.save(tmp_path)), "Accuracy")
    assert ("Tolerance", "1e-06, met") in found["facts"].rows
    steps = [int(row[1]) for row in found["table"].rows]
    assert steps == [mesh["steps"] for mesh in fastest.details["meshes"]]
    (lengths,) = lines(found["chart"].panels[0])
    assert lengths.x[np.argmin(lengths.y)] == pytest.approx(SWITCH, abs=0.03)


def test_an_even_mesh_has_only_its_estimate(hurry):
    assert list(blocks(hurry(4), "Accuracy")) == ["facts"]


@pytest.mark.parametrize("meshes", [None, 3, [{}], [{"scheme": 1, "steps": "many"}]], ids=str)
def test_a_damaged_list_of_meshes_is_left_out(fastest, meshes):
    assert "table" not in blocks(replace(fastest, details={"meshes": meshes}), "Accuracy")


def test_the_arcs_meet_at_the_switch(fastest):
    first, second = blocks(fastest, "Constraints")["table"].rows
    assert (first[0], second[0]) == ("u <= 2", "-1 <= u")
    times = [float(text) for text in (*first[1:], *second[1:])]
    assert times == pytest.approx([0, SWITCH, SWITCH, 3 * SWITCH], abs=5e-3)


def test_the_costates_are_pontryagins(point_mass):
    panels = charts(dmoc.solve(point_mass()))["costates"]
    (of_x,), (of_mu,) = lines(panels["costate of x"]), lines(panels["costate of mu_x"])
    assert of_x.y == pytest.approx(np.full(5, -12))
    assert of_mu.y == pytest.approx(12 * of_mu.x - 6, abs=1e-8)


def test_figures_and_the_animation_keep_a_control_within_its_bounds(hurry):
    solution = hurry(4, drawing={"points": {"force": ["x", "u"]}})
    (curve,) = lines(charts(solution)["controls"]["u"])
    (shape,) = scenes(solution)[0].shapes
    for u in (curve.y, shape.vertices[..., 1]):
        assert (u.min(), u.max()) == pytest.approx((-1, 2))
