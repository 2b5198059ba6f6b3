"""Judge a result folder's arrays as they are, without solving."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from dmoc_casadi.cli.arguments import path
from dmoc_casadi.cli.terminal import Exit, labelled, say, wrapped

if TYPE_CHECKING:
    from dmoc_casadi.solution import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=path, metavar="DIR", help="a result folder")
    parser.add_argument("--json", action="store_true", help="print the verification as JSON")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.analysis.verification.verifier import verify
    from dmoc_casadi.files import load_solution
    from dmoc_casadi.files.results.destination import strict_json
    from dmoc_casadi.solution.wording import is_too_inaccurate

    stored = load_solution(arguments.folder)
    judged = replace(stored, verification=verify(stored))
    if arguments.json:
        say(strict_json(judged.summary()["verification"]), end="")
    else:
        say(_account(judged))
    return Exit.OK if judged.verification.passed and not is_too_inaccurate(judged) else Exit.FAILED


def _account(solution: Solution) -> str:
    from dmoc_casadi.solution.wording import is_too_inaccurate, mesh, second_order_row, where

    verification = solution.verification
    failures, limit = verification.failures(), f"{verification.tolerance:.0e}"
    rows = [("Problem", wrapped(solution.problem.title)), ("Mesh", mesh(solution))]
    for name, found in verification.residuals.items():
        rows.append((name, f"{found.worst:.1e}{where(found)}{'  FAILED' * (name in failures)}"))
    rows.append(second_order_row(verification))
    if verification.passed != (solution.status == "verified"):
        rows.append(("Note", f"result.json says '{solution.status}'"))
    if verification.passed and is_too_inaccurate(solution):
        headline = "NOT VERIFIED: every condition holds on this mesh, but its error is too large"
    elif verification.passed:
        headline = f"Verified: every condition holds to {limit}"
    elif failures:
        count = f"{len(failures)} of {len(verification.residuals)}"
        headline = f"NOT VERIFIED: {count} conditions miss the limit of {limit}"
    else:
        headline = "NOT VERIFIED: the trajectory is stationary, but no minimum"
    return labelled(headline, rows)
