"""What a file says, with the place where it says it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dmoc_casadi.errors import InputError, Key, Origin


@dataclass(frozen=True)
class Document:
    """Nested dicts and lists, and the origin of every key and item; ``()`` is the whole.

    ``notes`` say what had to be assumed to read its files.
    """

    content: Any
    origins: dict[Key, Origin]
    notes: tuple[str, ...] = ()

    def error(self, cause: str, fix: str, key: Key = ()) -> InputError:
        """An error that points to where ``key`` was written."""
        return InputError(cause, fix, key).located(self.origins)

    def part(self, *key: str | int) -> Document:
        """The value at ``key`` as a document of its own."""
        content = self.content
        for step in key:
            content = content[step]
        origins = {
            inner[len(key) :]: origin
            for inner, origin in self.origins.items()
            if inner[: len(key)] == key
        }
        return Document(content, origins)

    def with_part(self, key: Key, part: Document) -> Document:
        """A copy with ``part`` at ``key``; mappings that are missing on the way are made."""
        origins = {inner: at for inner, at in self.origins.items() if inner[: len(key)] != key}
        origins.update({key + inner: origin for inner, origin in part.origins.items()})
        if origin := part.origins.get(()):
            for depth in range(len(key)):
                origins.setdefault(key[:depth], origin)
        return Document(_replaced(self.content, key, part.content), origins, self.notes)

    def without_item(self, key: Key, index: int) -> Document:
        """A copy whose list at ``key`` lacks an item; the later ones move up."""
        items = self.part(*key)
        origins = {inner: origin for inner, origin in items.origins.items() if not inner}
        for inner, origin in items.origins.items():
            if inner and (position := int(inner[0])) != index:
                origins[position - (position > index), *inner[1:]] = origin
        rest = items.content[:index] + items.content[index + 1 :]
        return self.with_part(key, Document(rest, origins))


def _replaced(holder: Any, key: Key, value: Any) -> Any:
    if not key:
        return value
    if isinstance(key[0], int):
        items = list(holder)
        items[key[0]] = _replaced(items[key[0]], key[1:], value)
        return items
    mapping = dict(holder or {})
    mapping[key[0]] = _replaced(mapping.get(key[0]), key[1:], value)
    return mapping
