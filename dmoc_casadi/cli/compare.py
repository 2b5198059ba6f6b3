"""Solve a problem file by DMOC and by shooting, and compare the methods."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.cli.arguments import add_problem_arguments, load_problem, path, whole
from dmoc_casadi.cli.progress import ProgressLine
from dmoc_casadi.cli.terminal import Exit, labelled, say, solver_output_on_stderr, warn, wrapped
from dmoc_casadi.support.errors import DmocError
from dmoc_casadi.support.words import Row, counted

if TYPE_CHECKING:
    from dmoc_casadi.api.comparison import Comparison
    from dmoc_casadi.solver.comparison.result import Drift, MethodResult

_HEADINGS = {
    "dmoc": "DMOC",
    "indirect_multiple_shooting": "Multiple",
    "indirect_single_shooting": "Single",
    "direct_multiple_shooting": "RK4",
}
_FAMILIES = ["", "", "Indirect", "Indirect", "Direct"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    add = parser.add_argument
    add("--out", type=path, metavar="DIR", help="the folder (default: results/NAME-comparison)")
    add("--segments", type=whole(1), metavar="N", help="for indirect multiple shooting")
    add("--trials", type=whole(0), default=0, metavar="N", help="also try N perturbed guesses")
    add("--seed", type=whole(0), metavar="N", help="of the trials (default: method.seed)")
    add("--no-report", action="store_true", help="write no report.html")
    add("--json", action="store_true", help="print comparison.json, and nothing else")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.api.comparison import compare
    from dmoc_casadi.files.results import comparison_folder as files
    from dmoc_casadi.files.results.atomic import committed

    problem, report = load_problem(arguments), not arguments.no_report
    folder = arguments.out or Path("results", f"{arguments.file.stem}-comparison")
    files.check_comparison_destination(folder, report)
    if arguments.seed is not None and not arguments.trials:
        warn("Note: --seed has no effect without --trials.")
    choices = {name: getattr(arguments, name) for name in ("segments", "trials", "seed")}
    with solver_output_on_stderr(), ProgressLine() as progress:
        comparison = compare(problem, **choices, progress=progress)
    report = _save(comparison, folder, report)
    if arguments.json:
        say(committed(folder, files.COMPARISON).read_text(encoding="ascii"), end="")
    else:
        written = [("Result", str(folder / files.COMPARISON))]
        written += [("Report", str(folder / files.REPORT))] * report
        say(_summary(comparison, written))
    return Exit.OK if comparison.solution.status == "verified" else Exit.FAILED


def _save(comparison: Comparison, folder: Path, report: bool) -> bool:
    """Whether a report was written."""
    try:
        comparison.save(folder, report=report)
    except OSError as error:
        cause = f"{folder}: the comparison could not be written ({error.strerror or error})"
        raise DmocError(f"{cause}\n  Fix: free some space, or choose another --out") from error
    except DmocError:
        raise
    except Exception as error:
        warn(f"Warning: the comparison has no report, since drawing it failed: {error!r}")
        return False
    return report


def _summary(comparison: Comparison, written: list[Row]) -> str:
    from dmoc_casadi.solution.wording import mesh

    solution, methods = comparison.solution, comparison.methods
    verdict = "verified" if solution.status == "verified" else "NOT VERIFIED"
    head = [("Problem", wrapped(solution.problem.title)), ("Mesh", mesh(solution))]
    tail = [
        *((_HEADINGS[name], wrapped(result.note)) for name, result in methods.items()),
        *(_drift_rows(comparison.drift) if comparison.drift else ()),
        *(("Note", wrapped(note)) for note in comparison.notes),
        *written,
    ]
    return "\n".join(
        [labelled(f"Compared: DMOC is {verdict}", head), "", _table(comparison), labelled("", tail)]
    )


def _table(comparison: Comparison) -> str:
    """A column a method, so that it fits 80 characters."""
    columns = {name: _cells(result) for name, result in comparison.methods.items()}
    if counts := comparison.robustness:
        for label, table in (
            ("converged", counts.converged),
            ("same optimum", counts.same_optimum),
        ):
            for name, cells in columns.items():
                cells[f"Trials: {label}"] = _shown(table.get(name), f"{{}} of {counts.trials}")
    lines = [_FAMILIES, ["", *(_HEADINGS[name] for name in columns)]]
    lines += [[label, *(cells[label] for cells in columns.values())] for label in columns["dmoc"]]
    return _aligned(lines, "  ")


def _cells(result: MethodResult) -> dict[str, str]:
    residuals = result.verification.residuals.values() if result.verification else ()
    cells = {
        "Converged": "yes" if result.converged else "no",
        "Cost": _shown(result.cost, "{:.10g}"),
        "Cost measure": "-" if result.cost is None else result.cost_measure,
        "Iterations": str(result.iterations),
        "Seconds": f"{result.seconds:.2f}",
        "Segments": _shown(result.segments, "{:,}"),
        "State difference": _shown(result.max_state_difference),
        "Control difference": _shown(result.max_control_difference),
        "Multiplier difference": _shown(result.max_multiplier_difference),
        "Worst residual": _shown(max((found.worst for found in residuals), default=None)),
    }
    return cells if result.applies else dict.fromkeys(cells, "-") | {"Converged": "n/a"}


def _drift_rows(drift: Drift) -> Iterator[Row]:
    steps = counted(len(drift.times) - 1, "step")
    yield "Drift", wrapped(f"{drift.note} Over {steps} of {drift.step:.4g}:")
    lines = [["Largest relative change", "Variational", "RK4"]]
    for quantity, changes in drift.summary()["max_change"].items():
        shown = [f"{size:.1e}".replace("nan", "broke down") for size in changes.values()]
        lines.append([quantity, *shown])
    yield "", _aligned(lines)


def _shown(value: float | None, form: str = "{:.1e}") -> str:
    return "-" if value is None else form.format(value)


def _aligned(lines: list[list[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        indent + "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for label, *cells in lines
    )
