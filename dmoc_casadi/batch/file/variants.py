"""Problem files with settings laid over them, built cheaply where only values differ."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from dmoc_casadi.files.problems.extending import read_extended, section, spelling
from dmoc_casadi.files.problems.ipopt_paths import confined
from dmoc_casadi.files.problems.overriding import override
from dmoc_casadi.files.yaml.document import Document
from dmoc_casadi.problem import Problem

_KEPT_MODELS = 32
_VALUE_KEY = re.compile(
    r"(parameters|initial|final|time(?=\.duration\b))\.([^.\[\]]+)", re.IGNORECASE
)


class Variants:
    """Reads each file once, so that editing it later does not change a batch under way."""

    def __init__(self) -> None:
        self._documents: dict[Path, Document] = {}
        self._prototypes: dict[tuple[Path, str], Problem] = {}
        self._notes: dict[str, None] = {}

    def document(self, path: Path) -> Document:
        """What the file says, with all that it extends."""
        if path not in self._documents:
            self._documents[path] = read_extended(path)
        return self._documents[path]

    def notes(self) -> list[str]:
        """The notes on the files of the problems built so far, each once."""
        return list(self._notes)

    def built_afresh(self, path: Path, settings: Document) -> Problem:
        """The problem on a model of its own. Its errors know the lines of the settings."""
        document = self.document(path)
        changed = confined(override(document, settings)._replace(notes=document.notes))
        self._notes.update(dict.fromkeys(changed.notes))
        return Problem.from_mapping(changed.content, changed.origins, notes=changed.notes)

    def problem(self, path: Path, settings: Document) -> Problem:
        """The same problem, on the model of an earlier one that differs only in values."""
        values = {key for key, value in settings.content.items() if _is_value(key, value)}
        rest = [key if key in values else (key, value) for key, value in settings.content.items()]
        family = path, repr(rest)
        if (prototype := self._prototypes.get(family)) is None:
            if len(self._prototypes) >= _KEPT_MODELS:
                # The newest goes: a sweep cycles through its models, and would outrun the oldest.
                self._prototypes.popitem()
            prototype = self._prototypes[family] = self.built_afresh(path, settings)
        if not values:
            return prototype
        # The first of a family goes this way too, so that being first leaves no trace.
        unplaced = Document(self.document(path).content, {})  # origins are slow to copy
        return prototype.with_values(**_new_values(override(unplaced, settings), values))


def _is_value(key: str, value: Any) -> bool:
    """Null removes a key and a mapping replaces several, while `with_values` can only merge."""
    return bool(_VALUE_KEY.match(key)) and value is not None and not isinstance(value, dict)


def _new_values(changed: Document, keys: set[str]) -> dict[str, Any]:
    """The arguments of `with_values`: each entry that a key leads into, as a whole."""
    arguments: dict[str, Any] = {}
    for found in filter(None, map(_VALUE_KEY.match, sorted(keys))):
        name, entries = found[1].lower(), section(changed, found[1])
        value = entries.get(spelling(found[2], entries, (name,)))
        if name == "time":
            arguments["duration"] = value
        else:
            arguments.setdefault(name, {})[found[2]] = value
    return arguments
