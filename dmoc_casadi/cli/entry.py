"""Picks the command, and turns its errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from dmoc_casadi.cli.terminal import Exit, say, tolerate_any_encoding, warn
from dmoc_casadi.support.cores import THREAD_COUNTS
from dmoc_casadi.support.errors import DmocError, InputError
from dmoc_casadi.support.version import __version__

# Each is a module with add_arguments(parser) and run(arguments). It imports what is slow only
# inside run.
_COMMANDS = ("solve", "verify", "compare", "batch", "report", "check", "examples", "schema")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs ``dmoc`` and returns its exit status. Without ``argv``, the process is its own."""
    if argv is None:
        _tune_process()
    tolerate_any_encoding()
    try:
        return _run(argv)
    except KeyboardInterrupt:
        warn("Interrupted.")
        return Exit.INTERRUPTED
    except DmocError as error:
        warn(f"Error: {error}")
        return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        warn(f"Error: {place}{error.strerror or error}")
        return Exit.FAILED
    except MemoryError:
        warn("Error: out of memory\n  Fix: use fewer steps, or a scheme of lower order")
        return Exit.FAILED


def _tune_process() -> None:
    """Saves a quarter of a short solve's process."""
    gc.set_threshold(100_000)  # importing makes many objects, and hardly any garbage
    atexit.register(gc.freeze)  # the last collection would free what the exit frees anyway
    if not any(name in os.environ for name in THREAD_COUNTS):
        os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))  # our dense matrices are small


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = _parser(sys.argv[1:] if argv is None else argv).parse_args(argv)
    except SystemExit as stop:
        say("", end="")  # flushes the help, which may be going into a closed pipe
        return int(stop.code or 0)
    return int(_command(arguments.command).run(arguments))


def _command(name: str) -> ModuleType:
    return import_module(f"dmoc_casadi.cli.{name}")


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    """With the command that is asked for alone, if it is known."""
    parser = argparse.ArgumentParser(
        prog="dmoc",
        description="Verified optimal control of mechanical systems on Lie groups.",
        epilog="Exit status: 0 success, 1 not solved or not verified, 2 bad input, "
        "130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"dmoc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [name for name in argv[:1] if name in _COMMANDS] or _COMMANDS:
        command = _command(name)
        summary = command.__doc__
        command.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser
