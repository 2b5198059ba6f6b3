"""The manual's examples are problems."""

import re
from pathlib import Path

import yaml

from dmoc_casadi.problem import Problem

PAGE = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text(encoding="utf-8")


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_file():
    problem = Problem.from_mapping(yaml.load(example("yaml"), yaml.BaseLoader))
    assert (problem.model.path.size, problem.values.duration_bounds) == (7, (1, 20))


def test_the_python():
    names = {}
    exec(example("python"), names)
    assert names["heavier"].model is names["problem"].model
    assert names["heavier"].values.parameter("m") == 3
