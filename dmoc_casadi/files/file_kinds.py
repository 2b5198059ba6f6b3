"""Tells a batch file from a problem file by its keys."""

from __future__ import annotations

from pathlib import Path

from dmoc_casadi.errors import InputError
from dmoc_casadi.files.document import Document
from dmoc_casadi.files.text import read_text
from dmoc_casadi.files.yaml_reader import read_document

_PROBLEM_KEYS = {"coordinates", "lagrangian", "extends", "robot"}


def is_problem(document: Document) -> bool:
    """Whether a file has keys that only a problem has. A file may be of neither kind."""
    return any(key.lower() in _PROBLEM_KEYS for key in document.content)


def is_batch(document: Document) -> bool:
    """Whether a file lists runs and states no problem."""
    return any(key.lower() == "runs" for key in document.content) and not is_problem(document)


def is_batch_file(path: Path) -> bool:
    """False for a file that cannot be read: whoever reads it next says why."""
    try:
        # A pipe can be read only once, and a long problem file is not worth parsing twice.
        may_be = path.is_file() and "runs" in read_text(path)[0].lower()
        return may_be and is_batch(read_document(path))
    except (InputError, OSError):
        return False
