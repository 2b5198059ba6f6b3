"""The example on the page about accuracy."""

import pytest

from tests.test_manual import blocks


def test_the_example_finds_the_optimum_and_the_switch():
    names = {}
    exec(blocks("docs/accuracy.md", "python")[0], names)
    solution = names["solution"]
    assert solution.cost == pytest.approx(3**0.5, rel=1e-8)
    assert solution.details["active_arcs"][0]["to"] == pytest.approx(3**-0.5, rel=1e-3)
