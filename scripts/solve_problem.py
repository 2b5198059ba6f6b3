#!/usr/bin/env python3
"""``dmoc solve``, or ``dmoc batch`` for a batch file, from a checkout that is not installed."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from dmoc_casadi.cli import main


def command(arguments: list[str]) -> str:
    """The file may stand anywhere among the flags."""
    from dmoc_casadi.files.problems.problem_file import is_batch_file

    return "batch" if any(is_batch_file(Path(argument)) for argument in arguments) else "solve"


if __name__ == "__main__":
    sys.exit(main([command(sys.argv[1:]), *sys.argv[1:]]))
