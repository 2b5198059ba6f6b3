"""The index of a batch, on made-up outcomes whose costs follow from their settings."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dmoc_casadi.batch.file import batch_file
from dmoc_casadi.batch.page.cost_curves import sweep_blocks
from dmoc_casadi.batch.page.index import batch_report
from dmoc_casadi.batch.page.runs_table import Outcome
from dmoc_casadi.batch.page.sweep_grid import cost_grid
from dmoc_casadi.batch.record import BatchResult, RunRecord

MARKUP = '</script><img src=x onerror="alert(1)">'


def sweep(keys, more=""):
    return f"runs:\n  - {{problem: mass.yaml, sweep: {{{keys}}}, {more}}}"


def record(run):
    """The cost is 6 (m x)^2, and a mass of 3 fails."""
    m, x = run.settings.get("parameters.m", 1), run.settings.get("final.x", 1)
    found = RunRecord(run.name, run.label, run.settings, "verified", 6 * (m * x) ** 2)
    if m == 3:
        return replace(found, status="infeasible", reason=f"Too heavy {MARKUP}")
    return replace(found, report=f"{run.name}/report.html")


@pytest.fixture
def blocks(batch_of):
    def of(keys):
        runs = batch_of(sweep(keys)).runs
        return sweep_blocks(cost_grid([Outcome(run, record(run)) for run in runs]))

    return of


@pytest.fixture
def index(batch_of, tmp_path, open_page):
    def opened(text, **options):
        batch = batch_of(text)
        page = batch_report(batch, BatchResult("", tuple(map(record, batch.runs)), tmp_path))
        (tmp_path / "index.html").write_text(page, encoding="utf-8")
        return open_page(tmp_path / "index.html", **options)

    return opened


def column(page, number):
    return page.locator(f"tbody tr:first-child td:nth-child({number})").all_inner_texts()


def test_one_key_gives_a_curve_in_rising_order_with_a_gap_for_a_failure(blocks):
    [chart] = blocks("parameters.m: [4, 1, 3, 2], final.x: [1]")
    curve, *_, failures = chart.panels[0].lines
    np.testing.assert_array_equal([curve.x, curve.y], [[1, 2, 3, 4], [6, 24, np.nan, 96]])
    assert (failures.style, list(failures.x)) == ("missing", [3])


@pytest.mark.parametrize(
    ("keys", "label", "x", "ticks"),
    [
        ("final.x: [0, 9°, 18 deg]", "final.x (deg)", [0, 9, 18], {}),
        ("final.x: [1e-2, 1, 100]", "final.x", [-2, 0, 2], {-2: "0.01", 0: "1", 1: "10"}),
        ("method.scheme: [midpoint, gauss4]", "method.scheme", [0, 1], {1: "gauss4"}),
    ],
)
def test_an_axis_suits_its_values(blocks, keys, label, x, ticks):
    [panel] = blocks(keys)[0].panels
    assert (panel.x_label, panel.lines[0].x) == (label, pytest.approx(x))
    assert panel.x_ticks.items() >= ticks.items()


def test_two_keys_give_a_map_with_each_run_in_its_place(blocks):
    maps, _ = blocks("final.x: [2, 1], parameters.m: [1, 3, 2]")
    assert (maps.x_labels, maps.y_labels) == (["1", "2", "3"], ["2", "1"])
    [(_, (top, bottom))] = maps.maps
    found = [tile.text.partition(": ")[2] for tile in top + bottom]
    assert found == ["cost 24", "cost 96", "infeasible", "cost 6", "cost 24", "infeasible"]
    assert (bottom[0].colour, top[1].colour) == ("#440154", "#fde724")  # the ends of viridis
    assert maps.scale_labels == ["6", "51", "96"]


def test_three_keys_give_a_map_for_each_value_of_the_third(blocks):
    maps, chart = blocks("method.scheme: [midpoint, gauss4], final.x: [1, 2], parameters.m: [1, 2]")
    assert [one.title for one in maps.maps] == [
        "method.scheme = midpoint",
        "method.scheme = gauss4",
    ]
    curves = {line.label: list(line.y) for line in chart.panels[0].legend()}
    assert curves == {"greatest": [24, 96], "median": [15, 60], "least": [6, 24]}


def test_a_sweep_without_a_verified_run_says_so(blocks):
    assert "No run" in blocks("parameters.m: [3], final.x: [1, 2]")[0].paragraphs[0]


def test_the_table_starts_with_the_failures_and_sorts_and_filters(index):
    page = index(sweep("parameters.m: [10, 2, 3, -1]"))
    assert column(page, 2) == ["3", "10", "2", "-1"]
    for order in (["-1", "2", "3", "10"], ["10", "3", "2", "-1"], ["3", "10", "2", "-1"]):
        page.get_by_role("button", name="Cost").click()
        assert column(page, 2) == order
    page.get_by_role("searchbox").fill("HEAVY")
    assert column(page, 3) == ["infeasible"]
    assert (page.errors, page.requests) == ([], [])


def test_a_row_and_a_tile_lead_to_their_run(index, batch_of, tmp_path):
    text = sweep("parameters.m: [1, 2], final.x: [1, 2]", "name: 'a #1/é?'")
    for run in batch_of(text).runs:
        (tmp_path / run.name).mkdir()
        (tmp_path / run.name / "report.html").write_text(run.combination)
    for link in ("tbody:nth-of-type(2) a", ".tiles a"):
        page = index(text)
        page.locator(link).first.click()
        page.wait_for_url("**/report.html")
        assert page.inner_text("body") == "parameters.m = 1, final.x = 2"


def test_users_text_stays_text_on_a_narrow_screen(index):
    quoted = json.dumps(MARKUP)
    entries = sweep(f"parameters.m: [1, 3], title: [{quoted}, $x]", f"name: {quoted}")
    page = index(f"title: {quoted}\n{entries}", width=380)
    assert (page.title(), column(page, 1)[0], column(page, 3)[0]) == (MARKUP,) * 3
    assert (page.errors, page.requests, page.locator("img").count()) == ([], [], 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_ten_thousand_runs_are_all_sorted_but_not_all_shown(index, monkeypatch, tmp_path):
    monkeypatch.setattr(batch_file, "_check", lambda run, coarse: None)
    values = "{from: 1, to: 100, count: 100}"
    page = index(sweep(f"parameters.m: {values}, final.x: {values}"))
    assert page.inner_text("output") == "200 of 10,000 shown"
    page.locator("th button", has_text="Cost").dblclick()
    page.locator(".more").click()
    costs = column(page, 5)
    assert (len(costs), float(costs[0]), page.errors) == (400, 6e8, [])
    assert (tmp_path / "index.html").stat().st_size < 7e6
