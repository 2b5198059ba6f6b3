"""Output that survives any terminal: the form of a summary, and the exit statuses."""

from __future__ import annotations

import errno
import io
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from enum import IntEnum
from typing import TextIO

from dmoc_casadi.support.words import Row

# Text from a file must not move the cursor or recolour the terminal.
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f]")
_CLOSED_PIPE = errno.EINVAL if sys.platform == "win32" else errno.EPIPE
_MAX_WIDTH = 100


class Exit(IntEnum):
    """The exit statuses of every command."""

    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def tolerate_any_encoding() -> None:
    """Prints a character that the terminal lacks as an escape, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str, end: str = "\n") -> None:
    """Writes to standard output."""
    write(sys.stdout, _printable(text) + end)


def warn(text: str) -> None:
    """Writes a line to standard error."""
    write(sys.stderr, _printable(text) + "\n")


def write(stream: TextIO | None, text: str) -> None:
    """Writes at once. A reader that has left, such as ``head``, is no error."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Python flushes the stream again on exit, which must not fail a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError) and error.errno != _CLOSED_PIPE:
            raise


@contextmanager
def solver_output_on_stderr() -> Iterator[None]:
    """CasADi prints IPOPT's log through ``sys.stdout``, which is kept for results."""
    with redirect_stdout(_Log()):
        yield


class _Log(io.StringIO):
    def write(self, text: str) -> int:
        write(sys.stderr, text)
        return len(text)


def _printable(text: str) -> str:
    return _CONTROL_CHARACTER.sub(lambda found: ascii(found[0])[1:-1], text)


def labelled(headline: str, rows: Iterable[Row]) -> str:
    """The rows in two columns under the headline. A row without text is left out."""
    filled = [(label, text) for label, text in rows if text]
    column = max((len(label) for label, _ in filled), default=0) + 4
    lines = [headline]
    for label, text in filled:
        hanging = text.replace("\n", "\n" + " " * column)
        lines.append(f"  {label}".ljust(column) + hanging)
    return "\n".join(lines)


def wrapped(prose: str) -> str:
    """Sentences broken to fit beside a label. Paths are not for this: they are copied whole."""
    width = min(shutil.get_terminal_size().columns, _MAX_WIDTH) - 16
    return textwrap.fill(prose, max(width, 40), break_long_words=False, break_on_hyphens=False)
