"""Solves the problem in the README, and draws its figure to docs/images/ball_beam.png.

Usage: python scripts/draw_readme_figure.py
"""

import tempfile
from pathlib import Path

import dmoc_casadi as dmoc
from dmoc_casadi.report.page import charts_in
from dmoc_casadi.report.plotting import figure_bytes
from dmoc_casadi.report.solution_page import solution_sections

ROOT = Path(__file__).resolve().parents[1]


def readme_problem() -> dmoc.Problem:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.yaml")
        file.write_text(readme.partition("```yaml")[2].partition("```")[0], encoding="utf-8")
        return dmoc.load(file)


def main() -> None:
    sections = solution_sections(dmoc.solve(readme_problem()))
    charts = {chart.name: chart.panels for chart in charts_in(sections)}
    image = figure_bytes([*charts["configurations"], *charts["controls"]], "png", across=3)
    (ROOT / "docs" / "images" / "ball_beam.png").write_bytes(image)


if __name__ == "__main__":
    main()
