"""Draw a result folder's report again, and save its figures for a paper."""

from __future__ import annotations

import argparse

from dmoc_casadi.cli.arguments import path
from dmoc_casadi.cli.terminal import Exit, say
from dmoc_casadi.cli.verdict import solution_summary
from dmoc_casadi.support.words import FIGURE_FORMATS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=path, metavar="DIR", help="a result folder")
    parser.add_argument(
        "--figures",
        action="append",
        default=[],
        type=str.lower,
        choices=FIGURE_FORMATS,
        help="also save each figure in this format (repeatable)",
    )


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.files import load_solution
    from dmoc_casadi.report import solution_report
    from dmoc_casadi.report.verdict import judged_afresh
    from dmoc_casadi.report.writing import REPORT, add_to_result, figure_files

    folder = arguments.folder
    solution = judged_afresh(load_solution(folder))
    figures: dict[str, bytes] = {}
    for format in dict.fromkeys(arguments.figures):
        figures |= figure_files(solution, format)
    add_to_result(folder, {REPORT: solution_report(solution).encode(), **figures})
    listed = "\n".join(str(folder / name) for name in figures)
    say(solution_summary(solution, ("Figures", listed), ("Report", str(folder / REPORT))))
    return Exit.OK
