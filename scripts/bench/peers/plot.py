"""The cost's error against the time to set up and solve, for every scheme and every peer."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.caches import COLD, compiling
from bench.harness import ROOT
from bench.peers.cases import CASES, problem_in
from bench.peers.mesh import Mesh
from bench.peers.running import NAMES, NoResult, in_turns, on_mesh
from dmoc_casadi.numerics.schemes import SCHEMES

IMAGE = ROOT / "docs" / "images" / "error_against_time.png"
TITLES = {"ball_beam_2": "Ball and beam 2", "cart_pole_1": "Cart-pole 1"}
FLOOR, TOLERANCE = 1e-11, 1e-6
"""The optima are known to about the first."""


def our_meshes(scheme: str, tuned: Mesh) -> list[Mesh]:
    degree = int(scheme.removeprefix("gauss")) // 2 if scheme.startswith("gauss") else 1
    points = {1: (250, 1000, 4000), 2: (80, 240, 720), 3: (48, 96, 192, 384)}
    return [
        tuned._replace(intervals=count // degree, degree=degree, variant=scheme)
        for count in points.get(degree, (40, 64, 96, 160))
    ]


def curve(optimiser: str, file: Path, meshes: list[Mesh]) -> Iterator[tuple[float, float]]:
    ways = {mesh: partial(on_mesh, optimiser, file, mesh) for mesh in meshes}
    for mesh, found in in_turns(ways, repeats=5).items():
        if isinstance(found, NoResult):
            print(f"Not drawn: {optimiser} on {file.stem}, {mesh}: {found}")
        else:
            yield found.solving, max(CASES[file.stem].error(found.cost), FLOOR)


def draw_case(axes: Axes, file: Path) -> None:
    tuned = CASES[file.stem].meshes
    for i, scheme in enumerate(SCHEMES):
        points = curve("dmoc", file, our_meshes(scheme, tuned["dmoc"]))
        axes.plot(*zip(*points, strict=True), ".-", color=f"C{i}", linewidth=1, label=scheme)
    for (peer, label), marker in zip(NAMES.items(), "os^D", strict=True):
        counts = (round(tuned[peer].intervals * factor) for factor in (0.6, 1, 1.5, 2.5))
        points = curve(peer, file, [tuned[peer]._replace(intervals=count) for count in counts])
        axes.plot(*zip(*points, strict=True), f"k--{marker}", mfc="white", lw=1, label=label)
    axes.axhline(TOLERANCE, color="0.8", zorder=0)
    axes.set(xscale="log", yscale="log", title=TITLES[file.stem], xlabel="Set-up + solve (s)")


def draw() -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    panels = figure.subplots(1, len(TITLES), sharex=True, sharey=True, squeeze=False)[0]
    with tempfile.TemporaryDirectory() as folder, compiling(COLD, folder):
        for axes, name in zip(panels, TITLES, strict=True):
            draw_case(axes, problem_in(folder, name))
    panels[0].set_ylabel("Relative error of the cost")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(IMAGE, dpi=110)
    print(f"\nDrew {IMAGE.relative_to(ROOT)}")
