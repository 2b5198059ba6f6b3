"""A strobe picture of a motion, drawn with matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from dmoc_casadi.numerics import Array, peak
from dmoc_casadi.report.animation.frames import scenes
from dmoc_casadi.report.animation.scene import Scene, Shape
from dmoc_casadi.report.animation.staging import AZIMUTH, CIRCLE, COLORS, ELEVATION, FACES, floor_of
from dmoc_casadi.solution import Solution
from dmoc_casadi.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase


def still(solution: Solution, on: Axes | FigureBase | None = None, exposures: int = 7) -> Figure:
    """Draws the motion at several instants, the later the darker, and returns the figure.

    ``on`` is plain axes, a figure, or None for a new figure. A figure gets every view that the
    animation has, and axes get the first.
    """
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if exposures < 2:
        raise InputError(f"{exposures} exposures show no motion", "ask for 2 or more")
    if on is None:
        on = Figure(figsize=(7, 4), layout="constrained")
    views = [view for scene in scenes(solution) for view in (scene, scene.close_up) if view]
    columns = 2 if sum(view.schematic for view in views) > 1 else 1
    grid = math.ceil(len(views) / columns), columns
    for index, scene in enumerate(views[:1] if isinstance(on, Axes) else views):
        axes = on if isinstance(on, Axes) else on.add_subplot(*grid, index + 1)
        _draw_scene(axes, scene, exposures)
    figure: Any = on.figure
    return figure.figure  # the root, also from a subfigure


def _draw_scene(axes: Axes, scene: Scene, exposures: int) -> None:
    view, samples = _view(scene), _instants(scene, exposures)
    _draw_stage(axes, scene, view)
    for shape in sorted(scene.shapes, key=lambda shape: shape.moves):
        if shape.kind == "trail":
            axes.plot(*(shape.vertices[:, 0] @ view).T, color=COLORS["accent"], linewidth=1)
        elif not shape.moves:
            _draw(axes, shape, 0, view, 1.0)
    for sample, alpha in zip(samples, [*np.linspace(0.18, 0.4, len(samples) - 1), 1], strict=True):
        for shape in scene.shapes:
            if shape.moves and shape.kind != "trail":
                _draw(axes, shape, sample, view, alpha)
    for shape in scene.shapes:
        _label(axes, shape, view)


def _view(scene: Scene) -> Array:
    """The matrix that takes rows of positions to the picture's plane."""
    if scene.planar:
        return np.eye(3, 2)
    right = np.array([math.cos(AZIMUTH), math.sin(AZIMUTH), 0])
    away = np.cross([0, 0, 1], right)
    return np.column_stack([right, math.sin(ELEVATION) * away + [0, 0, math.cos(ELEVATION)]])


def _instants(scene: Scene, count: int) -> Array:
    """Samples that are spread evenly along the motion, so that none pile up in a pause."""
    travelled = np.append(0.0, np.cumsum(peak(np.diff(scene.motion, axis=0), axis=1)))
    samples = np.searchsorted(travelled, np.linspace(0, travelled[-1], count)[:-1])
    return np.unique(np.append(samples, len(travelled) - 1))


def _draw_stage(axes: Axes, scene: Scene, view: Array) -> None:
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    if scene.schematic or not scene.planar:
        axes.set_axis_off()
    if not (scene.schematic or scene.planar):
        floor = floor_of(scene)
        axes.plot(*(floor.lines @ view).T, color=COLORS["line"], linewidth=0.6, zorder=0)
        style: dict[str, Any] = {"color": COLORS["muted"], "fontsize": "small", "ha": "right"}
        axes.text(1, 0, f"grid {floor.spacing:g}", transform=axes.transAxes, **style)


def _draw(axes: Axes, shape: Shape, sample: int, view: Array, alpha: float) -> None:
    vertices, tint = shape.vertices[sample], COLORS["accent" if shape.moves else "muted"]
    if np.isnan(vertices).any():
        return
    seen = vertices @ view
    if shape.kind == "point":
        axes.plot(*seen.T, "o", color=tint, alpha=alpha, markersize=6 if shape.moves else 4)
    elif shape.kind == "link":
        color, width = (COLORS["ink"], 2) if shape.moves else (tint, 1)
        axes.plot(*seen.T, color=color, linewidth=width, alpha=alpha, solid_capstyle="round")
    elif shape.kind in ("frame", "arrow"):
        colors = "xyz" if shape.kind == "frame" else ["arrow"]
        for tip, color in zip(seen[1:], colors, strict=False):
            _arrow(axes, seen[0], tip, COLORS[color], alpha)
    else:
        for outline in _outlines(shape, vertices, seen):
            axes.fill(*outline.T, facecolor=(tint, 0.3 * alpha**2), edgecolor=(tint, alpha), lw=0.8)


def _arrow(axes: Axes, tail: Array, tip: Array, color: str, alpha: float) -> None:
    """The head is in proportion to the arrow, so that it vanishes with it."""
    along = tip - tail
    neck, barb = tip - 0.12 * along, 0.035 * np.array([-along[1], along[0]])
    axes.plot(*np.array([tail, neck]).T, color=color, alpha=alpha, lw=1.5, solid_capstyle="butt")
    head = np.array([tip, neck + barb, neck - barb])
    axes.fill(*head.T, color=color, alpha=alpha, linewidth=0, zorder=2)


def _outlines(shape: Shape, vertices: Array, seen: Array) -> Iterator[Array]:
    """A sphere's circle, or those faces of a box that look at the viewer."""
    if shape.kind == "sphere":
        yield seen[0] + (vertices[1, 0] - vertices[0, 0]) * CIRCLE
        return
    for corners in seen[np.array(FACES)]:
        if np.linalg.det(corners[1:3] - corners[0]) > 0:
            yield corners


def _label(axes: Axes, shape: Shape, view: Array) -> None:
    """Names a shape where it ends; an arrow, which may have vanished there, at its longest."""
    shown = shape.vertices[~np.isnan(shape.vertices).any(axis=(1, 2))]
    if not (shape.label and len(shown)):
        return
    vertices, color = shown[-1], "ink" if shape.moves else "muted"
    if shape.kind == "arrow":
        vertices, color = shown[peak(shown[:, 1] - shown[:, 0], axis=1).argmax(), 1:], "arrow"
    seen = vertices @ view
    if shape.kind == "sphere":
        (seen,) = _outlines(shape, vertices, seen)
    above = shape.moves and shape.kind != "box"
    axes.annotate(
        shape.label,
        (seen[:, 0].mean(), seen[:, 1].max() if above else seen[:, 1].min()),
        xytext=(0, 5 if above else -5),
        textcoords="offset points",
        ha="center",
        va="bottom" if above else "top",
        color=COLORS[color],
        fontsize="small",
        parse_math=False,
        usetex=False,
    )
