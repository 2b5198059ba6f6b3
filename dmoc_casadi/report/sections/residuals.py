"""Why to believe a solution: its residuals, and how the solver got there."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.numerics import Array
from dmoc_casadi.report.blocks import Cell, Section, Table
from dmoc_casadi.report.charts import COLOURS, GREY, Chart, Line, Panel, colour
from dmoc_casadi.report.sampling import Samples
from dmoc_casadi.report.thinning import envelope
from dmoc_casadi.solution import Residual, Solution, Verification

# Conditions by how their names start. One that matches none is drawn with the last.
_FAMILIES = {
    "equations of motion": ("state_", "node_", "on_group"),
    "multiplier equations": ("multiplier_g", "multiplier_f", "multiplier_mu", "multiplier_int"),
    "optimality and constraints": ("",),
}
_ENVELOPE = 120


def residuals(samples: Samples) -> Section:
    solution, verification = samples.solution, samples.solution.verification
    families: dict[str, dict[str, Array]] = {title: {} for title in _FAMILIES}
    for name, found in verification.residuals.items():
        if found.profile is not None:
            family = next(title for title, starts in _FAMILIES.items() if name.startswith(starts))
            families[family][name] = found.profile
    panels = [_panel(solution, title, profiles) for title, profiles in families.items() if profiles]
    rows: list[list[str | Cell]] = [
        [name, judged(verification, name), *_place(solution, found)]
        for name, found in verification.residuals.items()
    ]
    caption = (
        f"Each condition's scaled residual; it passes up to {verification.tolerance:.0e}. "
        "Where points are dense, the curve follows their peaks. Zero is drawn at 1e-18."
    )
    table = Table(("Condition", "Worst", "Step", "t"), rows)
    return Section("Residuals", Chart("residuals", panels, caption), table)


def judged(verification: Verification, name: str) -> Cell:
    """A condition's worst residual, and whether it passes."""
    worst = magnitude(verification.residuals[name].worst)
    return Cell(f"✗ {worst}", "bad") if name in verification.failures() else Cell(worst, "good")


def magnitude(size: float) -> str:
    return f"{size:.1e}" if size else "0"


def convergence(samples: Samples) -> Section:
    history = samples.solution.arrays.get("solver.history", np.empty(0))
    panels = []
    if history.size and history.shape[1:] == (3,) and history.dtype.kind == "f":
        cost, primal, dual = history.T
        misses = [
            *iterates(primal, "primal", colour(0)),
            *iterates(dual, "dual", colour(1)),
        ]
        panels = [
            Panel("cost", iterates(cost, "", colour(0)), "iteration"),
            Panel("infeasibility", misses, "iteration", log=True),
        ]
    caption = "IPOPT's iterates, with its scaled infeasibilities. A restart continues the count."
    return Section("Convergence", Chart("convergence", panels, caption))


def iterates(values: Array, label: str, shade: str) -> list[Line]:
    """A curve against the iteration, with a dot for each while they are few."""
    count = np.arange(len(values))
    dots = [Line(count, values, colour=shade, style="dots")] if len(values) <= 60 else []
    return [Line(count, values, label, shade), *dots]


def _panel(solution: Solution, title: str, profiles: dict[str, Array]) -> Panel:
    lines = [
        Line(
            *envelope(solution.times[: len(profile)], profile, _ENVELOPE),
            name,
            colour(index),
            "dots" if len(profile) == 1 else "solid" if index < len(COLOURS) else "dashed",
        )
        for index, (name, profile) in enumerate(profiles.items())
    ]
    limit = np.full(2, solution.verification.tolerance)
    lines.append(Line(solution.times[[0, -1]], limit, "limit", GREY, "upper"))
    return Panel(title, lines, log=True)


def _place(solution: Solution, found: Residual) -> tuple[str, str]:
    if found.step is None:
        return "", ""
    return str(found.step), f"{solution.times[found.step]:.4g}"
