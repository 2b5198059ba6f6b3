"""Validate a problem or batch file and say what was understood, without solving."""

from __future__ import annotations

import argparse

from dmoc_casadi.cli.arguments import add_problem_arguments, load_problem
from dmoc_casadi.cli.batch import read_batch
from dmoc_casadi.cli.terminal import Exit, labelled, say, wrapped
from dmoc_casadi.support.errors import InputError, Origin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser, "a problem file or a batch file")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.batch.page.batch_rows import batch_rows
    from dmoc_casadi.files.problems.problem_file import is_batch_file
    from dmoc_casadi.methods.option_checks import checked_options
    from dmoc_casadi.report.problem_rows import problem_rows
    from dmoc_casadi.solver.checks import check

    if not is_batch_file(arguments.file):
        problem = load_problem(arguments)
        checked_options(problem)
        check(problem)
        rows = problem_rows(problem, wrapped)
    elif arguments.set:
        fix = "write the change under 'set' in one of its runs"
        raise InputError("this cannot change a batch file", fix, origin=Origin("--set"))
    else:
        rows = batch_rows(read_batch(arguments.file))
    say(labelled(f"Valid: {arguments.file}", rows))
    return Exit.OK
