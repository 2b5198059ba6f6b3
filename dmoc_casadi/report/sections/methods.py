"""How each method of a comparison fared."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from dmoc_casadi.report.blocks import Cell, Facts, Prose, Section, Table
from dmoc_casadi.report.charts import Chart, Line, Panel, colour
from dmoc_casadi.report.sections.residuals import iterates, judged, magnitude
from dmoc_casadi.report.thinning import envelope
from dmoc_casadi.solver.comparison.result import METHODS, Comparison, MethodResult
from dmoc_casadi.support.words import Row, counted

_NOTHING = Cell("–", "quiet")
_INTEGRATORS = {"variational": "variational", "rk4": "RK4"}


def method_colour(name: str) -> str:
    """A method has the same colour in every panel."""
    return colour(list(METHODS).index(name))


def outcomes(comparison: Comparison) -> Iterator[Row]:
    """A line on each of the other methods."""
    for name, result in comparison.methods.items():
        if name != "dmoc":
            text = _outcome(result).text
            if result.converged and result.max_state_difference is not None:
                text += f"; its state differs from DMOC's by {result.max_state_difference:.1e}"
            yield METHODS[name], text


def overview(comparison: Comparison) -> Section:
    results = comparison.methods.values()
    measures: dict[str, Callable[[MethodResult], str | Cell]] = {
        "Outcome": _outcome,
        "Cost": lambda r: _number(r.cost, ".10g"),
        "Iterations": lambda r: _number(r.iterations if r.applies else None, ",d"),
        "Seconds": lambda r: _number(r.seconds if r.applies else None, ".2f"),
        "State difference": lambda r: _difference(r.max_state_difference),
        "Control difference": lambda r: _difference(r.max_control_difference),
        "Multiplier difference": lambda r: _difference(r.max_multiplier_difference),
        "Worst residual": _worst_residual,
        "Segments": lambda r: _number(r.segments, ",d"),
        "Digits lost over a segment": lambda r: _number(r.amplification, ".1f"),
    }
    table = Table(
        ("", *(METHODS[name] for name in comparison.methods)),
        [(label, *map(measure, results)) for label, measure in measures.items()],
        "Differences are the largest from DMOC, relative to the size of each quantity.",
    )
    notes = [(METHODS[name], result.note) for name, result in comparison.methods.items()]
    return Section("Methods", table, Facts([*_cost_measures(comparison), *notes]))


def residuals(comparison: Comparison) -> Section:
    verdicts = {
        METHODS[name]: result.verification
        for name, result in comparison.methods.items()
        if result.verification
    }
    conditions = dict.fromkeys(name for found in verdicts.values() for name in found.residuals)
    rows: list[list[str | Cell]] = [
        [name, *(judged(v, name) if name in v.residuals else _NOTHING for v in verdicts.values())]
        for name in conditions
    ]
    caption = (
        "The worst scaled residual of each of DMOC's discrete conditions, on each method's answer; "
        f"it passes up to {comparison.solution.verification.tolerance:.0e}."
    )
    return Section("Residuals", Table(("Condition", *verdicts), rows, caption))


def convergence(comparison: Comparison) -> Section:
    panels = [
        Panel(METHODS[name], iterates(result.history, "", method_colour(name)), "iteration", True)
        for name, result in comparison.methods.items()
        if result.history is not None and len(result.history)
    ]
    caption = (
        "For DMOC and direct shooting, IPOPT's larger infeasibility; for indirect shooting, "
        "the length of Newton's correction."
    )
    return Section("Convergence", Chart("comparison-convergence", panels, caption))


def drift(comparison: Comparison) -> Section:
    found = comparison.drift
    if found is None:
        return Section("Drift")
    panels = []
    for quantity, curves in found.curves.items():
        lines = [
            Line(*envelope(found.times[1:], np.abs(y[1:]), 200), _INTEGRATORS[name], colour(index))
            for index, (name, y) in enumerate(curves.items())
        ]
        panels.append(Panel(quantity, lines, log=True))
    caption = (
        "The size of the relative change in what the unforced motion conserves, at the step "
        f"{found.step:.4g}. Where points are dense, the curve follows their peaks."
    )
    return Section("Drift", Chart("comparison-drift", panels, caption), Prose([found.note]))


def robustness(comparison: Comparison) -> Section:
    found = comparison.robustness
    if found is None:
        return Section("Robustness")
    rows = [
        [METHODS[name], *(f"{n} of {found.trials}" for n in (count, found.same_optimum[name]))]
        for name, count in found.converged.items()
    ]
    caption = (
        f"{counted(found.trials, 'trial')} from perturbed guesses, with the seed {found.seed}."
    )
    return Section("Robustness", Table(("Method", "Converged", "To DMOC's optimum"), rows, caption))


def _cost_measures(comparison: Comparison) -> list[Row]:
    methods: dict[str, list[str]] = {}
    for name, result in comparison.methods.items():
        if result.cost is not None and result.cost_measure:
            methods.setdefault(result.cost_measure, []).append(METHODS[name])
    lines = [
        f"{', '.join(names)}: {measure}" if len(methods) > 1 else measure
        for measure, names in methods.items()
    ]
    return [("What the cost measures", "\n".join(lines))]


def _outcome(result: MethodResult) -> Cell:
    if not result.applies:
        return Cell("does not apply", "quiet")
    if not result.converged:
        return Cell("did not converge", "bad")
    return (
        Cell("converged elsewhere") if result.same_optimum is False else Cell("converged", "good")
    )


def _worst_residual(result: MethodResult) -> Cell:
    if result.verification is None or not result.verification.residuals:
        return _NOTHING
    found = result.verification.residuals
    return judged(result.verification, max(found, key=lambda name: found[name].worst))


def _difference(size: float | None) -> str | Cell:
    return _NOTHING if size is None else magnitude(size)


def _number(value: float | None, form: str) -> str | Cell:
    return _NOTHING if value is None else format(value, form)
