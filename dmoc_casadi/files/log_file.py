"""IPOPT's log as an extra file of a result."""

from __future__ import annotations

import itertools
import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from dmoc_casadi.problem.method import result_log

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution


def log_files(solution: Solution) -> dict[str, bytes]:
    """The log under the name that the problem asks for, or nothing."""
    name = result_log(solution.problem.method)
    return {name: solution.solver_log} if name and solution.solver_log else {}


def under_free_names(
    files: dict[str, bytes], folder: Path, ours: Collection[str] = ()
) -> dict[str, bytes]:
    """With a number in a name that a user's file has. Files that are ``ours`` may be replaced."""

    def free(wanted: Path) -> str:
        numbered = (f"{wanted.stem}-{count}{wanted.suffix}" for count in itertools.count(2))
        names = itertools.chain([wanted.name], numbered)
        return next(name for name in names if name in ours or not os.path.lexists(folder / name))

    return {free(Path(name)): data for name, data in files.items()}
