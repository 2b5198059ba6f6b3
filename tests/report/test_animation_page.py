"""The animation in Chromium."""

from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.report.animation import animation_html

# The page makes its accent pure red, so that the moving dot can be found among the pixels.
PAGE = "<!doctype html><meta charset=utf-8><body style='--accent: #f00'>"
RED_CENTER = """canvas => {
  const { width, height } = canvas;
  const copy = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, width, height);
  let [x, y, count] = [0, 0, 0];
  for (let i = 0; i < width * height; i++) {
    if (data[4 * i] === 255 && data[4 * i + 1] === 0 && data[4 * i + 3] === 255) {
      [x, y, count] = [x + (i % width), y + Math.floor(i / width), count + 1];
    }
  }
  return count ? [x / count, -y / count] : null;
}"""


@pytest.fixture
def watch(open_page, tmp_path):
    """Opens the solutions' animations on one page, which must stay silent and offline."""
    pages = []

    def open_animations(*solutions, **options):
        path = tmp_path / "animation.html"
        path.write_text(PAGE + "".join(map(animation_html, solutions)), encoding="utf-8")
        pages.append(open_page(path, **options))
        return pages[-1]

    yield open_animations
    assert [(page.errors, page.requests) for page in pages] == [([], [])]


@pytest.fixture
def drawn(point_mass):
    """A drawing of the motion ``x = 3 t^2 - 2 t^3``."""
    return lambda **drawing: dmoc.solve(point_mass(drawing=drawing))


def pictures(page):
    return page.locator("canvas").evaluate_all("all => all.map(canvas => canvas.toDataURL())")


def dot_at(page, thousandths):
    page.get_by_role("slider").fill(str(thousandths))
    return page.locator("canvas").evaluate(RED_CENTER)


@pytest.mark.parametrize("name", ["ball_beam_1", "cart_pole_1", "slew", "underwater_vehicle"])
def test_the_slider_changes_every_canvas(watch, solved, name):
    page = watch(solved(name))
    before = pictures(page)
    page.get_by_role("slider").fill("400")
    assert before and all(old != new for old, new in zip(before, pictures(page), strict=True))
    shown = float(page.locator("output").inner_text().removeprefix("t = "))
    assert shown == pytest.approx(0.4 * solved(name).duration)


def test_the_dot_is_where_the_motion_has_it_on_equal_axes(watch, drawn):
    page = watch(drawn(points={"p": ["x", "t/2"]}), device_scale_factor=2)
    start, quarter, end = np.array([dot_at(page, at) for at in (0, 250, 1000)])
    assert page.locator("canvas").evaluate("canvas => canvas.width / canvas.clientWidth") == 2
    metre = (end - start)[0]
    assert metre > 1000
    assert quarter - start == pytest.approx(metre * np.array([5 / 32, 1 / 8]), abs=1.5)
    assert (end - start)[1] == pytest.approx(metre / 2, abs=1.5)


def test_dragging_turns_a_scene_about_the_upright_z_axis(watch, drawn):
    page = watch(drawn(points={"p": [0, 0, "x"]}, links=[[[-1, 0, 0], [1, 1, 0]]]))
    before = pictures(page)
    page.mouse.move(300, 100)
    page.mouse.down()
    page.mouse.move(400, 100)
    page.mouse.up()
    assert pictures(page) != before
    right, up = np.subtract(dot_at(page, 1000), dot_at(page, 0))
    assert abs(right) < 1 and up > 100


def test_play_runs_to_the_end_and_leaves_another_player_alone(watch, drawn):
    solution = drawn(points={"p": ["x", 0]})
    page = watch(solution, solution)
    before = pictures(page)
    page.get_by_label("Speed").last.select_option(label="2×")
    page.get_by_role("button", name="Play").last.click()
    page.get_by_text("t = 1.000").wait_for()
    assert page.get_by_role("button").all_inner_texts() == ["Play", "Play"]
    assert page.locator("output").all_inner_texts() == ["t = 0.000", "t = 1.000"]
    assert [old == new for old, new in zip(before, pictures(page), strict=True)] == [True, False]


def test_pause_holds_the_time(watch, drawn):
    page = watch(drawn(points={"p": ["x", 0]}))
    page.get_by_label("Speed").select_option(label="0.05×")
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("document.querySelector('input').value > 0")
    page.get_by_role("button", name="Pause").click()
    paused = page.locator("output").inner_text()
    page.evaluate("async () => { for (const _ of 'abc') await new Promise(requestAnimationFrame) }")
    assert page.locator("output").inner_text() == paused


def test_labels_stay_text(watch, drawn):
    labels = ["</script><script>alert(1)</script>", "<!--<script>", "$a_b$ ${x} &amp; θ"]
    spheres = {label: {"center": [row, "x"], "radius": 0.1} for row, label in enumerate(labels)}
    page = watch(drawn(spheres=spheres))
    page.evaluate(
        "() => { window.words = [];"
        " CanvasRenderingContext2D.prototype.fillText = text => words.push(text) }"
    )
    page.get_by_role("slider").fill("500")
    assert set(labels) <= set(page.evaluate("words.splice(0)"))
    page.get_by_label("Labels").uncheck()
    assert set(labels).isdisjoint(page.evaluate("words"))


@pytest.mark.parametrize(
    ("drawing", "value"),
    [({}, np.inf), *(({"points": {"p": ["x", 0, 0]}, "trails": "p"}, v) for v in (np.nan, 1e300))],
)
def test_a_failed_iterate_is_shown_where_it_is_finite(watch, drawn, drawing, value):
    solution = drawn(**drawing)
    x = np.where(solution.times == 0.5, value, solution["x"])
    page = watch(replace(solution, arrays={**solution.arrays, "state.x": x}))
    assert [dot_at(page, at) is not None for at in (250, 600, 900)] == [True, False, True]
