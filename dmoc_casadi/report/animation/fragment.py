"""The animation as one piece of HTML that needs nothing else."""

from __future__ import annotations

import base64
import json
from importlib.resources import files
from typing import Any

import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.report.animation.frames import scenes
from dmoc_casadi.report.animation.scene import Scene, Shape
from dmoc_casadi.report.animation.staging import AZIMUTH, COLORS, ELEVATION, FACES, floor_of
from dmoc_casadi.solution import Solution

_VERTICES = 30_000  # over all samples and scenes, at 8 bytes each
_SCRIPTS = ("motion", "camera", "pen", "shapes", "stage", "player")
_SAMPLES = 1000
_LABEL = 40  # characters
_UNITS, _MISSING = 32_000, -32_768  # as 16-bit integers: one extent, and NaN


def animation_html(solution: Solution) -> str | None:
    """A player for the solution's motion, or None if none of it is finite."""
    found = scenes(solution)
    if not found:
        return None
    moving = sum(scene.motion.shape[1] // 3 for scene in found)
    labels = _json([_label(shape) for scene in found for shape in scene.shapes])
    samples = min(_SAMPLES, (_VERTICES - len(labels) // 8) // max(moving, 1))
    data = {
        "duration": solution.duration,
        "scenes": [_scene(scene, samples) for scene in found],
        "colors": COLORS,
        "faces": FACES,
        "view": [AZIMUTH, ELEVATION],
        "missing": _MISSING,
    }
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return (
        f'<div class="dmoc-animation">\n<style>\n{_asset("player.css")}</style>\n'
        f'{_asset("player.html")}<script type="application/json">{_json(data)}</script>\n'
        f'<script>\n(() => {{\n"use strict";\n{script}}})();\n</script>\n</div>\n'
    )


def _scene(scene: Scene, samples: int) -> dict[str, Any]:
    """Positions go out relative to the centre, in units of ``unit``."""
    thinned, floor, unit = scene.thinned(samples), floor_of(scene), scene.extent / _UNITS

    def packed(vertices: Array) -> str:
        numbers = np.nan_to_num(np.round((vertices - scene.center) / unit), nan=_MISSING)
        return base64.b64encode(numbers.astype("<i2").tobytes()).decode("ascii")

    shapes = [
        {
            "kind": shape.kind,
            "label": _label(shape),
            "count": shape.vertices.shape[1],
            "vertices": packed(shape.vertices if shape.moves else shape.vertices[:1]),
        }
        for shape in thinned.shapes
    ]
    return {
        "times": [float(f"{time:.9g}") for time in thinned.times],
        "shapes": shapes,
        "planar": scene.planar,
        "schematic": scene.schematic,
        "unit": unit,
        "room": _room(scene, unit),
        "closeUp": scene.close_up and _room(scene.close_up, unit),
        "leader": scene.close_up and scene.shapes.index(scene.leader),
        "spacing": floor.spacing,
        "floor": "" if scene.planar else packed(floor.lines),
    }


def _room(scene: Scene, unit: float) -> dict[str, Any]:
    """What a camera must hold: a box, or as it turns, a cylinder."""
    half, radius = scene.bounds[1] - scene.center, floor_of(scene).radius
    return {
        "half": (half / unit).tolist(),
        "radius": radius / unit,
        "center": (scene.center / unit).tolist(),
    }


def _label(shape: Shape) -> str:
    return shape.label[: _LABEL - 1] + "…" if len(shape.label) > _LABEL else shape.label


def _json(data: Any) -> str:
    """Without "<", no label can end the script element or open a comment in it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files("dmoc_casadi.report.animation").joinpath(name).read_text(encoding="utf-8")
