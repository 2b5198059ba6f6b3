"""Makes IPOPT's options in a file harmless, before a `Problem` holds them.

A file may come from anyone, so it must not choose what is written over, read or loaded. Since its
own values never reach the problem, no copy of that problem can pass them off as the caller's.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dmoc_casadi.files.problems.overriding import override
from dmoc_casadi.files.yaml.document import Document
from dmoc_casadi.problem.statement.settings import IN_RESULT, library_for, log_name
from dmoc_casadi.support.errors import InputError, Key

WITHHELD = {
    "option_file_name": "name an options file",
    "hsllib": "load a library",
    "pardisolib": "load a library",
    # Only some builds have these two. They write to fixed names in the working folder.
    "debug_print_level": "write outside its result",
    "wsmp_write_matrix_iteration": "write outside its result",
    "output_file": "write outside its result",
}
_NO_SETTINGS = Document({}, {})


def confined(document: Document, trusted: Document = _NO_SETTINGS) -> Document:
    """What files say, without their reach, and then with the caller's own settings."""
    notes: dict[Key, str] = {}
    for key, name, value in list(_options(document)):
        # A prefix, as in resto.hsllib, gives an option to one phase of IPOPT.
        option = next((option for option in WITHHELD if option in name), None)
        if option is None or isinstance(value, dict | list) or not str(value).strip():
            continue
        if name == "output_file":
            log = log_name(str(value))
            document = _with_value(document, key, IN_RESULT + log)
            notes[key] = f"IPOPT's log is saved in the result folder, as '{log}'."
        else:
            document = _with_value(document, key, None)
            notes[key] = (
                f"left out, since a file may not {WITHHELD[option]}. If you trust it, give "
                f"--set method.ipopt.{option}=VALUE, or that key to load() in Python."
            )
    changed = override(document, trusted) if trusted.content else document

    def is_the_files(key: Key) -> bool:
        return changed.origins.get(key) == document.origins.get(key)

    notes = {key: note for key, note in notes.items() if is_the_files(key)}
    missing = {_folded(key[-1]) for key in notes}
    for key, name, value in list(_options(changed)):
        if (library := library_for(name, value)) in missing and is_the_files(key):
            changed = _with_value(changed, key, None)
            notes[key] = f"left out, since '{value}' needs the library in {library}."
    placed = (
        str(InputError(note, "", key).located(changed.origins)) for key, note in notes.items()
    )
    return changed._replace(notes=(*document.notes, *placed))


def _options(document: Document) -> Iterator[tuple[Key, str, Any]]:
    """Each option's key as written, its name as a `Method` reads it, and its value."""
    for method, entries in _mappings(document.content, "method"):
        for ipopt, options in _mappings(entries, "ipopt"):
            for name, value in options.items():
                if value is not None:
                    yield (method, ipopt, name), _folded(name), value


def _mappings(holder: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in holder.items() if isinstance(holder, dict) else ():
        if _folded(key) == name and isinstance(value, dict):
            yield key, value


def _folded(name: object) -> str:
    return str(name).strip().lower()


def _with_value(document: Document, key: Key, value: str | None) -> Document:
    """The key keeps its line."""
    return document.with_part(key, Document(value, {}))._replace(origins=document.origins)
