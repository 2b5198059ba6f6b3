"""``extends``: a problem file that states only how it differs from another."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from dmoc_casadi.errors import InputError, Key, Origin
from dmoc_casadi.files.document import Document
from dmoc_casadi.files.layering import canonical, settled, spelling
from dmoc_casadi.files.robot_paths import anchored
from dmoc_casadi.files.yaml_reader import read_document

MAX_CHAIN = 32


def read_extended(path: Path) -> Document:
    """Reads a problem file together with everything that it extends."""
    return _with_bases(read_document(path), [path])


def extend(base: Document, child: Document) -> Document:
    """``base`` with the keys of ``child``; two mappings are joined, one level deep."""
    content, sections = dict(base.content), _spellings(child.content, base.content, ())
    places: dict[Key, Key] = {}  # where each of the child's values goes
    for written, name in sections.items():
        value, inherited = child.content[written], base.content.get(name)
        if isinstance(value, dict) and isinstance(inherited, dict):
            entries = _spellings(value, inherited, (name,))
            content[name] = inherited | {entries[entry]: item for entry, item in value.items()}
            places.update({(written, entry): (name, entries[entry]) for entry in value})
        else:
            content[name] = value
            places[written,] = (name,)
    merged = Document(content, _joined_origins(base, child, places))
    return settled(merged, base, list(places.values()))


def _spellings(own: dict, inherited: dict, within: Key) -> dict[str, str]:
    """The inherited spelling of each key. Keys that would collide stay, to be refused later."""
    known = {canonical(name, within): name for name in inherited}
    names = {name: known.get(canonical(name, within), name) for name in own}
    return names if len(set(names.values())) == len(names) else {name: name for name in own}


def _joined_origins(base: Document, child: Document, places: dict[Key, Key]) -> dict[Key, Origin]:
    replaced = set(places.values())
    origins = {key: at for key, at in base.origins.items() if not {key[:1], key[:2]} & replaced}
    for key, origin in child.origins.items():
        head = key[:2] if key[:2] in places else key[:1]
        origins[places.get(head, head) + key[len(head) :]] = origin
    return origins


def _with_bases(document: Document, chain: list[Path]) -> Document:
    document = anchored(document, chain[-1].parent)
    key = spelling("extends", document.content)
    if key not in document.content:
        return document
    path = _base_path(document, key, chain)
    try:
        base = read_document(path)
    except InputError as error:
        if error.origin != Origin(str(path)):
            raise
        raise document.error(f"{path}: {error.cause}", error.fix, (key,)) from None
    own = {name: value for name, value in document.content.items() if name != key}
    base = _with_bases(base, [*chain, path])
    extended = extend(base, Document(own, document.origins))
    return replace(extended, notes=document.notes + base.notes)


def _base_path(document: Document, key: str, chain: list[Path]) -> Path:
    name = document.content[key]
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise document.error("this must name one file", "write 'extends: other.yaml'", (key,))
    # A file written on Windows should load elsewhere too.
    path = chain[-1].parent / name.strip().replace("\\", "/")
    if os.path.realpath(path) in map(os.path.realpath, chain):
        cycle = " -> ".join(file.name for file in [*chain, path])
        cause = f"these files extend each other in a cycle: {cycle}"
        raise document.error(cause, "remove 'extends' from one of them", (key,))
    if len(chain) >= MAX_CHAIN:
        cause = f"more than {MAX_CHAIN} files extend each other"
        raise document.error(cause, "join some of them", (key,))
    return path
