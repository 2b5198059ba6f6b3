"""What ``extends`` and overrides share: laying new values over a problem's own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from dmoc_casadi.errors import Key, suggest
from dmoc_casadi.files.document import Document

_ENDS = ("initial", "final")
# The keys of these sections are the user's names, in which case matters: m is not M.
_NAMED_SECTIONS = (
    "parameters",
    "coordinates",
    "controls",
    "definitions",
    "forces",
    "guess",
    *_ENDS,
)

# Stating all the keys on the left replaces an inherited key on the right.
_TIME_RIVALS = (
    ({"nodes"}, "steps"),
    ({"steps"}, "nodes"),
    ({"duration"}, "step"),
    ({"step", "steps"}, "duration"),
)


def canonical(name: str, within: Key) -> str:
    """One spelling for all the ways to write a key of the mapping at ``within``."""
    parent = str(within[0]).lower() if len(within) == 1 else None
    is_at_rest = parent in _ENDS and name.lower() == "at_rest"
    if len(within) == 2 and str(within[0]).lower() == "drawing":
        return name
    return name if parent in _NAMED_SECTIONS and not is_at_rest else name.lower()


def spelling(name: str, mapping: dict[str, Any], within: Key = ()) -> str:
    """The key of ``mapping`` that means ``name``, or else ``name``."""
    return next((key for key in mapping if canonical(key, within) == canonical(name, within)), name)


def section(document: Document, name: str) -> dict[str, Any]:
    """The entries of a top-level mapping; none if it is absent or something else."""
    entries = document.content.get(spelling(name, document.content))
    return entries if isinstance(entries, dict) else {}


def settled(changed: Document, before: Document, stated: Iterable[Key]) -> Document:
    """``changed`` without what the ``stated`` keys remove, or say in another way."""
    content = dict(changed.content)
    fresh: dict[str, set[str]] = {}
    for name, *inner in stated:
        if inner:
            fresh.setdefault(str(name), set()).add(str(inner[0]))
        elif content.get(name) is None and name in before.content:
            content.pop(name, None)
        elif isinstance(content[name], dict):
            fresh[str(name)] = set(content[name])
    for name, keys in fresh.items():
        if isinstance(entries := content.get(name), dict):
            given = {key for key in keys if entries.get(key) is not None}
            nulls = keys.intersection(entries) - given
            gone = _removed(changed, before, name, nulls) | _displaced(changed, name, given) - given
            content[name] = {key: value for key, value in entries.items() if key not in gone}
    return Document(content, changed.origins)


def _removed(changed: Document, before: Document, name: str, nulls: set[str]) -> set[str]:
    """A fixed key that has nothing to remove stays, so that its spelling is checked later."""
    known = section(before, name)
    for key in sorted(nulls.difference(known)):
        if name.lower() in _NAMED_SECTIONS:
            raise changed.error(f"there is no '{key}' to remove", suggest(key, known), (name, key))
    return nulls.intersection(known)


def _displaced(document: Document, name: str, fresh: set[str]) -> set[str]:
    if name.lower() == "time":
        folded = {key.lower() for key in fresh}
        entries = document.content[name]
        return {spelling(rival, entries) for keys, rival in _TIME_RIVALS if keys <= folded}
    if name.lower() in _ENDS:
        return {key for pair in _rate_names(document) if pair & fresh for key in pair}
    return set()


def _rate_names(document: Document) -> list[set[str]]:
    """Each coordinate's velocity and momentum, of which an end states one."""
    pairs = []
    for name, declaration in section(document, "coordinates").items():
        given = declaration if isinstance(declaration, dict) else {}
        velocity = given.get(spelling("velocity", given)) or f"{name}_dot"
        momentum = given.get(spelling("momentum", given)) or f"mu_{name}"
        pairs.append({str(velocity), str(momentum)})
    return pairs
