"""Figures for papers, and the Python calls that write files."""

import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.report.charts import Line, Panel
from dmoc_casadi.report.plotting import figure_bytes

ROOT = Path(__file__).parents[2]
NAMES = ["$\\frac$ a_b", "<script>", "_hidden", "位置"]
PANEL = Panel(NAMES[0], [Line(np.arange(3.0), np.arange(3.0), name) for name in NAMES[1:]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("form", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_any_name_is_drawn_without_a_warning(form, start, capfd):
    assert figure_bytes([PANEL], form).startswith(start)
    assert capfd.readouterr() == ("", "")


def test_names_stay_text():
    root = ElementTree.fromstring(figure_bytes([PANEL], "svg"))
    assert set(NAMES) <= {element.text for element in root.findall(".//{*}text")}


def test_the_callers_matplotlib_is_neither_used_nor_changed():
    plain = figure_bytes([PANEL], "svg")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "red"}):
        before = matplotlib.rcParams.copy()
        assert figure_bytes([PANEL], "svg") == plain
        assert matplotlib.rcParams.copy() == before
    assert "matplotlib.pyplot" not in sys.modules


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    manual, names = (ROOT / "docs" / "reports.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["page"].read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
    assert sorted(names["figures"]) == sorted(Path("figures").iterdir())
    assert len(names["figures"]) == 10
    assert all(f"`{file.stem}`" in manual for file in names["figures"])


def test_a_report_written_into_a_result_goes_with_that_result(point_mass, tmp_path):
    solution = dmoc.solve(point_mass())
    report = dmoc.write_report(solution, solution.save(tmp_path))
    assert report == tmp_path / "report.html"
    assert report.is_file()
    solution.save(tmp_path)
    assert not report.exists()


def test_bad_destinations_and_formats_are_refused(point_mass, tmp_path):
    solution, file = dmoc.solve(point_mass()), tmp_path / "notes.txt"
    file.write_text("mine")
    with pytest.raises(dmoc.InputError, match="png, svg, pdf"):
        dmoc.save_figures(solution, tmp_path, "jpg")
    with pytest.raises(dmoc.InputError, match="not a folder"):
        dmoc.write_report(solution, file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
