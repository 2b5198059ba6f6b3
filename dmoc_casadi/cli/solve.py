"""Solve a problem file, verify the solution, and write a result folder."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.cli.arguments import add_problem_arguments, load_problem, path
from dmoc_casadi.cli.progress import ProgressLine
from dmoc_casadi.cli.terminal import Exit, say, solver_output_on_stderr, warn
from dmoc_casadi.cli.verdict import solution_summary
from dmoc_casadi.support.errors import DmocError

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    parser.add_argument(
        "--out", type=path, metavar="DIR", help="the result folder (default: results/NAME)"
    )
    parser.add_argument("--guess", type=path, metavar="DIR", help="start from an earlier result")
    parser.add_argument(
        "--search",
        action="append_const",
        dest="set",
        const="method.search=true",
        help="also look for cheaper optima from other guesses",
    )
    parser.add_argument("--no-report", action="store_true", help="write no report.html")
    parser.add_argument("--json", action="store_true", help="print result.json, and nothing else")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.api.solving import solve
    from dmoc_casadi.files import load_solution
    from dmoc_casadi.files.results.atomic import committed
    from dmoc_casadi.files.results.destination import RECORD, REPORT, check_destination

    problem = load_problem(arguments)
    folder = arguments.out or Path("results", arguments.file.stem)
    check_destination(folder, [] if arguments.no_report else [REPORT])
    guess = load_solution(arguments.guess) if arguments.guess else None
    with solver_output_on_stderr(), ProgressLine() as progress:
        solution = solve(problem, guess=guess, check=False, progress=progress)
    extras: dict[str, bytes] = {}
    try:
        if not arguments.no_report and (page := _report(solution)):
            extras[REPORT] = page
    finally:  # Ctrl-C while the report is drawn must not lose the result either
        written = _save(solution, folder, extras)
    place = str(written)
    if written != folder:
        place += f" (the last iterate; {folder} keeps its earlier, verified result)"
    if not arguments.json:
        report = str(written / REPORT) if extras else ""
        say(solution_summary(solution, ("Result", place), ("Report", report)))
    else:
        say(committed(written, RECORD).read_text(encoding="ascii"), end="")
        if written != folder:
            warn(f"Written to {place}")
    return Exit.OK if solution.status == "verified" else Exit.FAILED


def _report(solution: Solution) -> bytes | None:
    from dmoc_casadi.report import solution_report

    try:
        return solution_report(solution).encode()
    except Exception as error:  # whatever went wrong, the result matters more than its report
        warn(f"Warning: the result has no report, since drawing it failed: {error!r}")
        return None


def _save(solution: Solution, folder: Path, extras: dict[str, bytes]) -> Path:
    from dmoc_casadi.files import save_solution

    try:
        return save_solution(solution, folder, extras)
    except OSError as error:
        raise DmocError(
            f"{folder}: the result could not be written ({error.strerror or error})\n"
            "  Fix: free some space, close programs that hold its files, or choose another --out"
        ) from error
