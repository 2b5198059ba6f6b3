"""Arguments that several commands take."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.support.errors import Origin

if TYPE_CHECKING:
    from dmoc_casadi.problem import Problem


def path(text: str) -> Path:
    """A path argument. An empty one, as from an unset variable, would silently mean ``.``."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    try:
        return Path(text).expanduser()
    except RuntimeError:  # a name that starts with ~ and is no user's
        return Path(text)


def whole(least: int) -> Callable[[str], int]:
    """The type of an argument that counts something."""

    def read(text: str) -> int:
        if not (text.isdecimal() and int(text) >= least):
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of {least} or more")
        return int(text)

    return read


def add_problem_arguments(parser: argparse.ArgumentParser, what: str = "a problem file") -> None:
    """A problem file, and changes to it."""
    parser.add_argument("file", type=path, metavar="FILE", help=what)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the file, as in time.steps=500; null removes it (repeatable)",
    )


def load_problem(arguments: argparse.Namespace) -> Problem:
    """The problem that `add_problem_arguments` describes."""
    from dmoc_casadi.files.problems.overriding import parse_assignments
    from dmoc_casadi.files.problems.problem_file import load_with

    return load_with(arguments.file, parse_assignments(arguments.set, Origin("--set")))
