"""Print the JSON Schema of problem or batch files, with which editors complete them."""

from __future__ import annotations

import argparse
from pathlib import Path

from dmoc_casadi.cli.terminal import Exit, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("problem", "batch"), help="the kind of file")


def run(arguments: argparse.Namespace) -> Exit:
    path = Path(__file__).parents[1] / "schemas" / f"{arguments.kind}.schema.json"
    say(path.read_text(encoding="utf-8"), end="")
    return Exit.OK
