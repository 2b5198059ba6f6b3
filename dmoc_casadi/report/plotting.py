"""Panels to matplotlib: SVG for a page, and files for a paper.

A page's panels have fixed margins and leave their titles and legends to HTML, since layout engines
and legends would take longer than all the rest.
"""

from __future__ import annotations

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dmoc_casadi.numerics import Array
from dmoc_casadi.report.charts import GREY, LIMITS, Line, Panel
from dmoc_casadi.report.thinning import thinned

_INK, _MUTED, _GRID = "#1c2430", "#566170", "#e3e7ec"
_SETTINGS = {
    "axes.axisbelow": True,
    "axes.edgecolor": _MUTED,
    "axes.formatter.limits": (-3, 4),
    "axes.grid": True,
    "axes.labelcolor": _MUTED,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 8.5,
    "grid.color": _GRID,
    "grid.linewidth": 0.6,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "dmoc",
    "text.color": _INK,
    "text.parse_math": False,
    **{f"{axis}tick.color": _MUTED for axis in "xy"},
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
}
_MARK = {"linestyle": "none", "markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.9}
_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.4},
    "dashed": {"linewidth": 1.4, "linestyle": "--"},
    "dots": {"linestyle": "none", "marker": "o", "markersize": 3, "markeredgewidth": 0},
    "rings": {**_MARK, "marker": "o"},
    "squares": {**_MARK, "marker": "s"},
    "crosses": {**_MARK, "marker": "x"},
    "stray": {**_MARK, "marker": "D", "clip_on": False},
    "missing": {**_MARK, "marker": "x", "markersize": 6, "markeredgewidth": 1.4, "clip_on": False},
    **{side: {"linewidth": 0.9, "linestyle": "--", "zorder": 1.8} for side in LIMITS},
}
# Without their dates, the same result gives the same files.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_PAPER_COLUMNS = 1500
_LOCK = threading.Lock()


def panel_svg(panel: Panel, columns: int, wide: bool) -> str:
    """An ``svg`` element in the page's colours, for a half of its width or for a third."""
    (width, height), left, bottom = (5.4, 2.7) if wide else (3.6, 2.3), 0.58, 0.4
    with _own_settings():
        figure = Figure((width, height), frameon=False)
        box = (left / width, bottom / height, 1 - (left + 0.15) / width, 1 - 0.6 / height)
        _draw(figure.add_axes(box, facecolor="none"), panel, columns)
        svg = _saved(figure, "svg").decode()
    svg = svg[svg.index("<svg") :]
    # In a page, the style sheet would apply to everything, and the groups' ids would repeat.
    svg = re.sub(r"<(metadata|style)\b.*?</\1>|(?<=<g) id=\"[^\"]*\"", "", svg, flags=re.DOTALL)
    svg = re.sub(r" xmlns(:\w+)?=\"[^\"]*\"", "", svg)
    svg = re.sub(r"(?<= d=\")[^\"]*", lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    svg = svg.replace(_MUTED, "var(--muted)").replace(_GRID, "var(--line)")
    return re.sub(r"\s+", " ", svg.replace(_INK, "var(--ink)"))


def figure_bytes(panels: Sequence[Panel], format: str, across: int = 2) -> bytes:
    """The panels in a grid, with their titles and legends, as PNG, SVG or PDF."""
    across = min(across, len(panels))
    down = math.ceil(len(panels) / across)
    legend_rows = max(math.ceil(len(p.legend()) / _legend_columns(p)) for p in panels)
    with _own_settings():
        figure = Figure(
            (3.5 * across, (2.5 + 0.18 * legend_rows) * down), dpi=200, layout="constrained"
        )
        for number, panel in enumerate(panels, 1):
            axes = figure.add_subplot(down, across, number)
            _draw(axes, panel, _PAPER_COLUMNS)
            _annotate(axes, panel)
        return _saved(figure, format)


@contextmanager
def _own_settings() -> Iterator[None]:
    """Neither reads nor changes the settings of the program that we run in."""
    defaults = {name: v for name, v in matplotlib.rcParamsDefault.items() if name != "backend"}
    settings: Any = defaults | _SETTINGS
    with _LOCK, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def _saved(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, metadata=_METADATA.get(format))
    return buffer.getvalue()


def _draw(axes: Axes, panel: Panel, columns: int) -> None:
    drawn = [line for line in panel.lines if len(line.x)]
    first = min((line.x[0] for line in drawn), default=0)
    last = max((line.x[-1] for line in drawn), default=1)
    counts = all(line.x.dtype.kind == "i" for line in drawn)
    margin = 0.5 if counts and panel.x_ticks else 0.015 * (last - first) or 1
    axes.set(xlim=(first - margin, last + margin), ylim=panel.span, xlabel=panel.x_label)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=counts))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=panel.log))
    if panel.x_ticks:
        axes.set_xticks(list(panel.x_ticks), list(panel.x_ticks.values()))
    if panel.log:
        axes.yaxis.set_major_formatter(_power_of_ten)
    for line in drawn:
        _draw_line(axes, panel, line, *thinned(line.x, panel.heights(line), columns))
    for mark in panel.marks:
        axes.axvline(mark, color=GREY, linewidth=0.9, linestyle=":")


def _draw_line(axes: Axes, panel: Panel, line: Line, x: Array, y: Array) -> None:
    (low, high), style = panel.span, _STYLES[line.style]
    if line.style == "stray":
        y = np.clip(y, low, high)
    if line.style == "missing":
        y = np.full(len(x), low)
    if line.style in LIMITS:
        if not panel.shows(line):
            return
        if (y == y[0]).all():
            x, y = x[[0, -1]], y[[0, -1]]
        # A grey limit is that of every curve here, so that all beyond it is barred.
        if line.colour == GREY and line.style != "equal":
            edge = high if line.style == "upper" else low
            axes.fill_between(x, np.clip(y, low, high), edge, color=GREY, alpha=0.14, linewidth=0)
    axes.add_line(Line2D(x, y, color=line.colour, **style))


def _annotate(axes: Axes, panel: Panel) -> None:
    axes.set_title(fill(panel.title, 42, max_lines=3))
    if remarks := " ".join(panel.remarks()):
        axes.set_xlabel(f"{panel.x_label}\n{fill(remarks, 50)}")
    if lines := panel.legend():
        keys = [Line2D([], [], color=line.colour, **_STYLES[line.style]) for line in lines]
        across = _legend_columns(panel)
        below = (0.5, -0.2 - 0.12 * bool(remarks))
        legend = axes.legend(
            keys, ["?"] * len(keys), loc="upper center", bbox_to_anchor=below, ncols=across
        )
        legend.set_frame_on(False)
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for text, line in zip(legend.get_texts(), lines, strict=True):
            text.set_text(fill(line.label, 44))


def _legend_columns(panel: Panel) -> int:
    longest = max((len(line.label) for line in panel.legend()), default=0)
    return max(1, min(3, 48 // (longest + 6)))


def _power_of_ten(exponent: float, _position: float) -> str:
    return f"1e{exponent:.0f}".replace("-", "−") if exponent else "1"
