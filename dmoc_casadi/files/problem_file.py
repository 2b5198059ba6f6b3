"""Problem files to problems, and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmoc_casadi.errors import Origin
from dmoc_casadi.files.document import Document
from dmoc_casadi.files.extending import read_extended
from dmoc_casadi.files.file_kinds import is_batch
from dmoc_casadi.files.ipopt_paths import confined
from dmoc_casadi.problem import Problem


def load(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Problem:
    """Reads a problem file.

    ``overrides`` maps dotted keys to new values, as in ``{"parameters.m_b": 0.6}``; None removes
    a key. Raises `InputError`, with the file, line and key, for anything amiss.
    """
    return load_with(Path(path), Document(dict(overrides or {}), {(): Origin("overrides")}))


def load_with(path: Path, settings: Document) -> Problem:
    """`load`, for overrides that know where they were written."""
    document = read_extended(path)
    if is_batch(document):
        raise document.error("this is a batch file, not a problem file", "run it with 'dmoc batch'")
    changed = confined(document, trusted=settings)
    return Problem.from_mapping(changed.content, changed.origins, notes=changed.notes)
