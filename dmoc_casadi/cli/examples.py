"""List the shipped problems, or copy one into the current folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from dmoc_casadi.cli.terminal import Exit, labelled, say
from dmoc_casadi.support.errors import InputError, Origin, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the problem to copy")


def run(arguments: argparse.Namespace) -> Exit:
    from dmoc_casadi.files.problems.extending import read_extended
    from dmoc_casadi.files.problems.gallery import examples, standalone_text

    files = examples()
    if arguments.name is None:
        rows = [(name, read_extended(path).content["title"]) for name, path in files.items()]
        say(labelled("Copy one of these with 'dmoc examples NAME':", rows))
        return Exit.OK
    name = arguments.name.lower().removesuffix(".yaml")
    if name not in files:
        raise InputError(f"there is no example '{arguments.name}'", suggest(name, files))
    copy = Path(files[name].name)
    _write_new(copy, standalone_text(files[name]))
    say(f"Wrote {copy}. Solve it with: dmoc solve {copy}")
    return Exit.OK


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        fix = "rename it, or run the command in another folder"
        raise InputError("this file exists already", fix, origin=Origin(str(path))) from None
