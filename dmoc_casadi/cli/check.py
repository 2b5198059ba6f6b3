"""Validate a problem file and say what was understood, without solving."""

from __future__ import annotations

import argparse

from dmoc_casadi.cli.layout import labelled, wrapped
from dmoc_casadi.cli.options import add_problem_arguments, load_problem
from dmoc_casadi.cli.terminal import Exit, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.report.understanding import problem_rows
    from dmoc_casadi.solving import check

    problem = load_problem(arguments)
    check(problem)
    say(labelled(f"Valid: {arguments.file}", problem_rows(problem, wrapped)))
    return Exit.OK
