"""Sections to one HTML file that needs nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from dmoc_casadi.report.blocks import Heading, Section
from dmoc_casadi.report.charts import Chart, Panel
from dmoc_casadi.support.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

MOST_PANELS = 12
"""Of one chart, on a page or in a file."""

# A page's size does not grow with the mesh or the number of curves: they share these points.
_POINTS_ON_A_PAGE = 80_000
_MOST_COLUMNS = 400
# HTML forbids these, and UTF-8 cannot hold a lone surrogate.
_UNPRINTABLE = re.compile("[\0-\x08\x0b\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def render_page(heading: Heading, sections: Iterable[Section]) -> str:
    """The page, from ``templates/page.html``."""
    from dmoc_casadi.report.plotting import panel_svg

    filled = [section for section in sections if section.blocks]
    panels = [panel for chart in charts_in(filled) for panel in chart.panels[:MOST_PANELS]]
    columns = _columns(panels)
    template = _environment().get_template("page.html")
    html = template.render(
        heading=heading,
        sections=filled,
        svg=lambda panel, wide: panel_svg(panel, columns, wide),
    )
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", html)


def charts_in(sections: Iterable[Section]) -> Iterator[Chart]:
    for section in sections:
        yield from (block for block in section.blocks if isinstance(block, Chart))


def _columns(panels: list[Panel]) -> int:
    """How finely every line can be drawn within the page's points."""
    lengths = [len(line.x) for panel in panels for line in panel.lines]
    columns = _MOST_COLUMNS
    while columns > 8 and sum(min(n, 2 * columns) for n in lengths) > _POINTS_ON_A_PAGE:
        columns = columns * 3 // 4
    return columns


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("dmoc_casadi.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(version=__version__, most_panels=MOST_PANELS)
    return environment
