"""The manual's Python examples run as they are printed."""

import re
import shutil
from pathlib import Path

import pytest

import dmoc_casadi as dmoc

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_python_page_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("docs/python.md", "python"):
        exec(block, names)
    assert names["heavier"].status == "verified"
    assert names["replay"]["theta"] == pytest.approx(names["swing"]["theta"], abs=1e-7)


def test_the_problem_in_the_readme_is_solved(tmp_path):
    file = tmp_path / "readme.yaml"
    file.write_text(blocks("README.md", "yaml")[0], encoding="utf-8")
    assert dmoc.solve(dmoc.load(file)).cost == pytest.approx(10.06267295, rel=1e-6)


def test_the_batch_page_runs(tmp_path, monkeypatch):
    for folder in ("problems", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("docs/batches.md", "python")[0], names)
    assert len(names["costs"]) == 12


def test_the_feedback_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(blocks("docs/feedback.md", "python")[0], names)
    assert abs(names["run"]["xi"][-1]) < 0.02
