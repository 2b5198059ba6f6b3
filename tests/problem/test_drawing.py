"""The ``drawing`` key: what it means, what it refuses, and that it is kept."""

import pickle
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.problem import structure_of
from dmoc_casadi.support.errors import dotted

GALLERY = sorted((Path(__file__).parents[2] / "problems").glob("*.yaml"))

DRAWING = {
    "points": {"middle": "(cart + bob)/2", "cart": ["x", "0"], "bob": "bob"},
    "links": [["cart", "bob", ["reach", "t"]]],
    "trails": "middle",
    "frames": {"pole": "pose(-theta, cart)"},
    "boxes": {"the cart": {"pose": "cart", "size": ["l", "0.1"]}},
    "spheres": {"<b>$": {"center": "bob", "radius": "m"}},
    "arrows": {"push": {"from": "cart", "vector": ["u", "x_dot"]}, "swing": "d_dt(middle)"},
}


def drawn(problem):
    """Each part's numbers at x = 1, theta = 90 deg, x_dot = 2, theta_dot = 5, u = 3, t = 0.5."""
    point = [[1, np.pi / 2], [2, 5], [3], [0.5], [2], problem.values.parameters]
    return {
        (part.kind, part.label): np.concatenate([v.ravel() for v in part.fields.values()])
        for part in problem.drawing_terms.sample(*map(np.array, point))
    }


def test_every_kind_has_the_values_worked_out_by_hand(cart_pole):
    expected = {
        ("points", "middle"): [1.4, 0],
        ("points", "cart"): [1, 0],
        ("points", "bob"): [1.8, 0],
        ("links", ""): [1, 0, 1.8, 0, 1.6, 0.5],
        ("trails", ""): [1.4, 0],
        ("frames", "pole"): [0, 1, 1, -1, 0, 0, 0, 0, 1],
        ("boxes", "the cart"): [1, 0, 0.8, 0.1],
        ("spheres", "<b>$"): [1.8, 0, 0.5],
        ("arrows", "push"): [1, 0, 3, 2],
        ("arrows", "swing"): [2, -2],
    }
    assert drawn(cart_pole(drawing=DRAWING)) == {
        key: pytest.approx(value, abs=1e-12) for key, value in expected.items()
    }


def test_it_survives_a_mapping_a_pickle_and_new_values(cart_pole):
    problem = cart_pole(drawing=DRAWING)
    assert dmoc.Problem.from_mapping(problem.to_mapping()).drawing == problem.drawing
    assert pickle.loads(pickle.dumps(problem)) == problem != cart_pole()
    for changes in ({}, {"final": "free"}):  # with the model shared, and built again
        longer = problem.with_values(parameters={"l": 2}, **changes)
        assert drawn(longer)["points", "bob"] == pytest.approx([3, 0])


def test_functions_are_kept_as_text(cart_pole):
    def tip(s):
        shared = ca.exp(ca.cos(s.theta) * s.x * s.l) + s.x_dot
        return s.term1 + ca.vertcat(shared * shared, shared)

    points = {"term1": lambda s: [s.x, 0], "tip": tip, "above": [lambda s: s.tip[0], 7]}
    copy = pickle.loads(pickle.dumps(cart_pole(drawing={"points": points})))
    assert drawn(copy)["points", "tip"] == pytest.approx([10, 3])
    assert drawn(copy)["points", "above"] == pytest.approx([10, 7])


def test_it_is_no_part_of_the_structure(cart_pole):
    by_function = cart_pole(drawing={"points": {"cart": lambda s: [s.x, 0]}})
    assert (
        structure_of(cart_pole(drawing=DRAWING))
        == structure_of(by_function)
        == structure_of(cart_pole())
    )
    assert "drawing" not in cart_pole().to_mapping()


def test_a_point_is_unknown_outside_the_drawing(cart_pole, refusal):
    error = refusal(cart_pole, drawing=DRAWING, cost={"final": "cart[0]"})
    assert error.key == ("cost", "final")


@pytest.mark.parametrize(
    ("drawing", "key", "words"),
    [
        ("bob", "", "expected a mapping"),
        ({"point": {}}, ".point", "did you mean 'points'"),
        ({"points": ["bob"]}, ".points", "expected a mapping"),
        ({"points": {"a": "x"}}, ".points.a", "vector of 2 or 3, got a scalar"),
        ({"points": {"a": [1, 2, 3, 4]}}, ".points.a", "got a vector of 4"),
        ({"points": {"x": ["x", 0]}}, ".points.x", "already taken"),
        ({"points": {"a b": [0, 0]}}, ".points.a b", "cannot be a name"),
        ({"points": {"a": "b", "b": "a"}}, ".points.a", "a → b → a"),
        ({"points": {"a": lambda s: ca.SX.sym("z", 2)}}, ".points.a", "not one of the problem's"),
        ({"points": {"cart": [0, 0]}, "links": [["bob", "cort"]]}, ".links[0][1]", "mean 'cart'"),
        ({"links": ["bob", "bob"]}, ".links[0]", "two positions or more"),
        ({"links": [[0, 0], [1, 1]]}, ".links[0][0]", "got a scalar"),
        ({"links": [["bob"] * 501]}, "", "at most 500"),
        ({"trails": ["x", "theta"]}, ".trails[0]", "got a scalar"),
        ({"frames": {"f": "theta"}}, ".frames.f.pose", "pose(angle, [x, y])"),
        ({"boxes": {"b": {"pose": "bob"}}}, ".boxes.b", "the size is missing"),
        ({"boxes": {"b": {"pose": "bob", "size": [1, 0]}}}, ".boxes.b.size", "above zero"),
        ({"spheres": {"s": "bob"}}, ".spheres.s", "radius: 0.5"),
        ({"spheres": {"s": {"centre": "bob"}}}, ".spheres.s.centre", "mean 'center'"),
        ({"spheres": {"s": {"center": "bob", "radius": -1}}}, ".spheres.s.radius", "above zero"),
        ({"arrows": {"a": {"from": "bob"}}}, ".arrows.a", "the vector is missing"),
    ],
)
def test_a_bad_drawing_is_refused_with_its_place(cart_pole, refusal, drawing, key, words):
    error = refusal(cart_pole, drawing=drawing)
    assert dotted(error.key) == f"drawing{key}"
    assert words in str(error)


def test_a_file_extends_it_key_by_key_and_errors_name_the_line(tmp_path, refusal):
    base = next(path for path in GALLERY if path.stem == "cart_pole_1")
    (tmp_path / "base.yaml").write_bytes(base.read_bytes())
    child = tmp_path / "child.yaml"
    child.write_text("extends: base.yaml\ndrawing:\n  arrows: {push: [u, 0]}\n")
    drawing = dmoc.load(child).drawing
    assert (list(drawing.points), list(drawing.arrows)) == (["bob"], ["push"])
    assert not dmoc.load(child, {"drawing": None}).drawing_terms.parts
    child.write_text("extends: base.yaml\ndrawing:\n  arrows:\n    push: u\n")
    assert refusal(lambda: dmoc.load(child)).origin == (str(child), 4)


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
def test_every_problem_of_the_gallery_has_one(path):
    assert dmoc.load(path).drawing_terms.parts


@pytest.mark.parametrize(
    ("name", "point", "rest"),
    [("cart_pole_1", "bob", "m_c*xi_dot^2/2"), ("ball_beam_1", "ball", "I_r*theta_dot^2/2")],
)
def test_the_drawn_mass_has_the_energy_that_the_lagrangian_gives_it(gallery, name, point, rest):
    problem = gallery(name)
    energy = f"{rest} + m_b*sumsq(d_dt({point}))/2 - m_b*g*{point}[1]"
    from_drawing = problem.model.symbols.function(
        "energy", problem.drawing_terms.evaluate((), energy)
    )
    state = ([0.3, 0.7], [1.1, -2.3], 0, 0, 1, problem.values.parameters)
    assert float(from_drawing(*state)) == pytest.approx(float(problem.model.lagrangian(*state)))
