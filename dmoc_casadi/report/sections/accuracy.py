"""How far the answer is from the continuous optimum, and the meshes that led to it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmoc_casadi.report.blocks import Facts, Section, Table
from dmoc_casadi.report.charts import GREY, Chart, Line, Panel, colour
from dmoc_casadi.report.sampling import Samples
from dmoc_casadi.report.sections.residuals import magnitude
from dmoc_casadi.solution import Solution
from dmoc_casadi.support.words import Row

_MEANINGS = {
    "cost": ("Cost", "of the cost: its estimated distance from the continuous optimum"),
    "state": ("State", "of the motion's size: the steps' misses of the true motion, added up"),
    "violation": ("Constraints", "of a constraint's size: its violation between the nodes"),
}
_MOST_DOTS = 100


class _Mesh(NamedTuple):
    scheme: str
    steps: int
    iterations: int
    cost: float
    errors: tuple[float, ...]


def accuracy(samples: Samples) -> Section:
    solution, meshes = samples.solution, _meshes(samples.solution)
    panels = [*_step_lengths(samples), *_errors_by_mesh(solution, meshes)]
    kinds = ["Cost error", "State error", "Violation"][: 2 + bool(samples.problem.model.path.size)]
    rows = [
        [str(number), f"{m.steps:,}", m.scheme, f"{m.iterations:,}", f"{m.cost:.10g}"]
        + [magnitude(error) for error in m.errors[: len(kinds)]]
        for number, m in enumerate(meshes, 1)
    ]
    return Section(
        "Accuracy",
        Facts(list(_estimates(solution))),
        Chart("accuracy", panels, "A step is short where the error was large." if meshes else ""),
        Table(("Mesh", "Steps", "Scheme", "Iterations", "Cost", *kinds), rows),
    )


def _estimates(solution: Solution) -> Iterator[Row]:
    if solution.error_estimate is None:
        return
    if "tolerance_met" in solution.details:
        outcome = "met" if solution.details["tolerance_met"] else "NOT met; the notes say why"
        yield "Tolerance", f"{solution.problem.method.tolerance:g}, {outcome}"
    for name, (label, meaning) in _MEANINGS.items():
        if name in solution.error_estimate:
            yield label, f"{magnitude(solution.error_estimate[name])} {meaning}"


def _meshes(solution: Solution) -> list[_Mesh]:
    """Nothing verifies this part of a saved result, so a damaged one is left out."""
    try:
        return [
            _Mesh(
                str(row["scheme"]),
                int(row["steps"]),
                int(row["iterations"]),
                float(row["cost"]),
                tuple(float(row[key]) for key in ("cost_error", "state_error", "violation")),
            )
            for row in solution.details.get("meshes", ())
        ]
    except (KeyError, TypeError, ValueError, OverflowError):
        return []


def _step_lengths(samples: Samples) -> Iterator[Panel]:
    """Where the nodes are, unless they are evenly spaced."""
    times = samples.solution.times
    lengths = np.diff(times)
    if not np.allclose(lengths, lengths[0], rtol=1e-6, atol=0):
        lines = [Line(np.repeat(times, 2)[1:-1], np.repeat(lengths, 2))]
        if len(lengths) <= _MOST_DOTS:
            lines.append(Line(times, np.append(lengths, lengths[-1]), "nodes", style="dots"))
        yield Panel("length of each step", lines, log=True)


def _errors_by_mesh(solution: Solution, meshes: list[_Mesh]) -> Iterator[Panel]:
    if len(meshes) < 2:
        return
    numbers, lines = np.arange(1, len(meshes) + 1), []
    tables = zip(_MEANINGS, np.transpose([mesh.errors for mesh in meshes]), strict=True)
    for index, (name, errors) in enumerate(tables):
        known, shade = errors > 0, colour(index)
        if known.any():
            lines.append(Line(numbers[known], errors[known], name, shade))
            lines.append(Line(numbers[known], errors[known], colour=shade, style="dots"))
    tolerance = np.full(2, solution.problem.method.tolerance)
    lines.append(Line(numbers[[0, -1]], tolerance, "tolerance on the cost", GREY, "dashed"))
    yield Panel("estimated errors", lines, "mesh", log=True)
