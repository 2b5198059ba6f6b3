"""The form that every command's summary takes: a headline over labelled rows."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable

from dmoc_casadi.words import Row

_MAX_WIDTH = 100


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
