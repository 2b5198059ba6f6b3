"""Scenes against motions known in closed form, the size of the page, and the still picture."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.report.animation import animation_html, still
from dmoc_casadi.report.animation.frames import scenes


def redrawn(solution, drawing):
    problem = dmoc.Problem.from_mapping({**solution.problem.to_mapping(), "drawing": drawing})
    return replace(solution, problem=problem)


def vertices(scene, kind, label=""):
    return next(s.vertices for s in scene.shapes if (s.kind, s.label) == (kind, label))


def rows(*items):
    return np.column_stack(np.broadcast_arrays(*items))


@pytest.fixture(scope="module")
def moved(point_mass):
    """``x = 3 t^2 - 2 t^3`` under ``u = 6 - 12 t``, on four steps."""
    return dmoc.solve(point_mass())


@pytest.fixture(scope="module")
def coasting(point_mass):
    """Beside that mass, a coordinate of every group coasts."""
    named = {"R": ("SO3", "w"), "G": ("SE3", "V"), "car": ("SE2", "c")}
    coordinates = {name: {"group": g, "velocity": v} for name, (g, v) in named.items()}
    rates = {"w": [1, 2, 0], "V": [0, 0, 0, 1, 2, 3], "c": [1, 0, 0], "a_dot": 2, "p_dot": [0, 1]}
    start = {**dict.fromkeys(named, "identity"), "x": 0, "x_dot": 0, "a": 0, "p": [5, 0]}
    problem = point_mass(
        coordinates={"x": "R", "a": "S1", "p": "R2", **coordinates},
        lagrangian="m*x_dot^2/2 + " + " + ".join(f"sumsq({rate})" for rate in rates),
        initial=start | rates,
        final={**dict.fromkeys([*start, *rates], "free"), "x": 1, "x_dot": 0},
    )
    return dmoc.solve(problem)


def test_samples_lie_on_the_schemes_curve_between_the_nodes(moved):
    drawing = {"arrows": {"a": {"from": ["x", "t"], "vector": ["x_dot", "u"]}}}
    (scene,) = scenes(redrawn(moved, drawing))
    t, arrow = scene.times, vertices(scene, "arrow", "a")
    assert (t[0], t[-1], scene.planar) == (0, 1, True) and len(t) > 1000
    assert arrow[:, 0] == pytest.approx(rows(3 * t**2 - 2 * t**3, t, 0), abs=1e-7)
    assert arrow[:, 1] - arrow[:, 0] == pytest.approx(
        rows(6 * t - 6 * t**2, 6 - 12 * t, 0), abs=1e-6
    )


@pytest.mark.parametrize(
    ("pose", "expected"),
    [
        ("pose(x*90 deg, [1, 2])", [[1, 2, 0], [1, 4, 0], [-1, 2, 0]]),
        ("rotation(pose(x*90 deg, [1, 2]))", [[0, 0, 0], [0, 2, 0], [-2, 0, 0]]),
        ("[x, 2]", [[1, 2, 0], [3, 2, 0], [1, 4, 0]]),
        ("rotx(x*90 deg)", [[0, 0, 0], [2, 0, 0], [0, 0, 2], [0, -2, 0]]),
        ("pose(roty(x*90 deg), [1, 2, 3])", [[1, 2, 3], [1, 2, 1], [1, 4, 3], [3, 2, 3]]),
    ],
)
def test_a_frame_is_its_origin_and_the_tips_of_its_axes(moved, pose, expected):
    (scene,) = scenes(redrawn(moved, {"frames": {"f": {"pose": pose, "size": 2}}}))
    assert vertices(scene, "frame", "f")[-1] == pytest.approx(np.array(expected), abs=1e-7)


def test_the_bounds_hold_boxes_and_spheres_over_the_whole_motion(moved):
    drawing = {
        "boxes": {"b": {"pose": "pose(rotz(90 deg), [x, 0, 1])", "size": [6, 2, 4]}},
        "spheres": {"s": {"center": [-3, 0], "radius": 2}},
    }
    (scene,) = scenes(redrawn(moved, drawing))
    assert scene.bounds == pytest.approx(np.array([[-5, -3, -2], [2, 3, 3]]), abs=1e-7)


def test_without_a_drawing_every_group_is_shown(coasting):
    world, bodies, dials, sliders = scenes(coasting)
    t = world.times
    assert vertices(world, "frame", "G")[:, 0] == pytest.approx(np.outer(t, [1, 2, 3]), abs=1e-6)
    assert vertices(world, "point", "p")[:, 0] == pytest.approx(rows(5, t, 0), abs=1e-6)
    heading = vertices(world, "frame", "car")[:, 1]  # a fifth of the 5 m scene long
    assert heading == pytest.approx(rows(np.cos(t), np.sin(t), 0), abs=1e-6)
    turned = Rotation.from_rotvec(np.outer(t, [1, 2, 0])).as_matrix()
    assert vertices(bodies, "frame", "R")[:, 1:] == pytest.approx(turned.swapaxes(1, 2), abs=1e-6)
    hand = vertices(dials, "point", "a")[:, 0]
    assert hand == pytest.approx(rows(np.cos(2 * t), np.sin(2 * t), 0), abs=1e-6)
    assert vertices(sliders, "point", "x")[:, 0, 0] == pytest.approx(3 * t**2 - 2 * t**3, abs=1e-6)


def test_thinning_follows_a_brief_fast_motion(moved):
    (scene,) = scenes(redrawn(moved, {"points": {"p": ["t", "exp(-100*t)*sin(200*t)"]}}))
    thinned, t = scene.thinned(100), np.linspace(0, 1, 10_000)
    between = np.interp(t, thinned.times, vertices(thinned, "point", "p")[:, 0, 1])
    assert len(thinned.times) <= 100
    assert between == pytest.approx(np.exp(-100 * t) * np.sin(200 * t), abs=1e-3)


def test_a_small_system_on_a_long_way_gets_a_close_up(solved):
    (cart_pole,) = scenes(solved("cart_pole_1"))
    leaning_left = [-0.1 * np.sin(np.pi / 3), 0.05, 0]
    assert vertices(cart_pole.close_up, "point", "bob")[0, 0] == pytest.approx(leaning_left)
    assert scenes(solved("ball_beam_1"))[0].close_up is None


def test_the_free_last_control_of_a_sum_does_not_stretch_the_scene(solved):
    solution = solved("slew")
    sizes = np.linalg.norm(solution["u"], axis=1)
    (scene,) = scenes(redrawn(solution, {"arrows": {"u": "u"}}))
    longest = np.linalg.norm(vertices(scene, "arrow", "u")[:, 1], axis=1).max()
    assert longest == pytest.approx(sizes[:-1].max()) and sizes[-1] > 10 * longest


def test_the_page_stays_small_and_keeps_a_brief_jump_at_100000_steps(point_mass):
    coarse = dmoc.solve(point_mass(method={"scheme": "midpoint"}))
    steps = 100_000
    arrays = {k: np.zeros((steps + len(v) - 4, *v.shape[1:])) for k, v in coarse.arrays.items()}
    t = arrays["time.nodes"] = np.linspace(0, 1, steps + 1)
    x = arrays["state.x"] = 0.001 * np.sin(3000 * t)
    x[50_007] = 1
    arrays["step.increments"] = np.diff(x).reshape(steps, 1, 1)
    solution = replace(coarse, arrays=arrays)
    (scene,) = scenes(redrawn(solution, {"points": {"p": ["x", 0]}}))
    assert vertices(scene.thinned(50), "point", "p").max() == 1
    for count in (4, 500):
        box = {"pose": "pose(1000*x, [t, x])", "size": [1, 2]}
        drawing = {"boxes": {f"{index}{'🛰' * 99}": box for index in range(count)}}
        assert 200_000 < len(animation_html(redrawn(solution, drawing)).encode()) < 400_000


@pytest.mark.parametrize("broken", ["state.x", "time.nodes"])
def test_nothing_finite_gives_no_animation(moved, broken):
    solution = replace(moved, arrays={**moved.arrays, broken: np.full(5, np.nan)})
    assert animation_html(solution) is None
    assert still(solution).axes == []


def test_a_still_spreads_its_exposures_along_the_motion(moved):
    figure = Figure()
    axes = figure.add_subplot()
    assert still(redrawn(moved, {"points": {"p": ["x", 2]}}), axes, exposures=5) is figure
    dots = np.vstack([line.get_xydata() for line in axes.lines])
    assert dots == pytest.approx(rows([0, 0.25, 0.5, 0.75, 1], 2), abs=1e-3)
    with pytest.raises(dmoc.InputError, match="2 or more"):
        still(moved, exposures=1)


def test_a_still_shows_every_view_and_keeps_labels_as_text(coasting):
    assert len(still(coasting).axes) == 4
    label = r"$\no_such_symbol$ </script>"
    figure = still(redrawn(coasting, {"frames": {label: "G"}}))
    figure.savefig(io.BytesIO(), format="png")  # fails if the label is read as mathematics
    assert label in [text.get_text() for text in figure.axes[0].texts]


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "drawing.md").read_text(encoding="utf-8")
    problem, script = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("crane.yaml").write_text(problem, encoding="utf-8")
    exec(script, {"solution": dmoc.solve(dmoc.load("crane.yaml"))})
    assert Path("crane.pdf").read_bytes().startswith(b"%PDF")
