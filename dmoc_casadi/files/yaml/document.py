"""YAML to a document whose scalars are all text and know their lines, and mappings back to YAML.

YAML's own typing would make ``on`` a boolean, ``010`` eight and ``1e-3`` a string, so the meaning
of a scalar is left to whoever knows its key.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from dmoc_casadi.files.yaml.syntax import QUOTE_IT, Locate, compose
from dmoc_casadi.files.yaml.text import read_text
from dmoc_casadi.support.errors import InputError, Key, Origin

_NULLS = ("", "~", "null", "Null", "NULL")
_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


class Document(NamedTuple):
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


def read_document(path: Path) -> Document:
    """Reads a YAML file that holds a mapping."""
    whole = Origin(str(path))
    text, notes = read_text(path)
    document = _parse(text, whole, lambda line: Origin(whole.file, line + 1))
    if document.content is None:
        raise document.error("the file is empty", "'dmoc examples' lists problems to start from")
    if not isinstance(document.content, dict):
        raise document.error(
            "the file does not consist of 'key: value' lines",
            "put a colon and a space after each key; 'dmoc examples' lists problems to start from",
        )
    return document._replace(notes=notes)


def parse_value(text: str, origin: Origin) -> Document:
    """Reads one YAML value that comes from no file."""
    return _parse(text, origin, lambda line: origin)


def _parse(text: str, whole: Origin, locate: Locate) -> Document:
    root = compose(text, locate)
    reader = _Reader(text, locate, {(): whole})
    return Document(None if root is None else reader.value(root, ()), reader.origins)


@dataclass(eq=False, repr=False)
class _Reader:
    """Turns nodes into plain values, and notes where each key was written."""

    text: str
    locate: Locate
    origins: dict[Key, Origin]

    def value(self, node: Node, key: Key) -> Any:
        if isinstance(node, MappingNode):
            return {
                name: self._placed(value, (*key, name), at=label)
                for name, (label, value) in self._entries(node, key).items()
            }
        if isinstance(node, SequenceNode):
            if node.flow_style:
                self._check_items(node.value, key)
            return [self._placed(item, (*key, i), at=item) for i, item in enumerate(node.value)]
        return None if _is_plain(node) and node.value in _NULLS else node.value

    def _placed(self, node: Node, key: Key, at: Node) -> Any:
        self.origins[key] = self.locate(at.start_mark.line)
        return self.value(node, key)

    def _entries(self, node: MappingNode, key: Key) -> dict[str, tuple[Node, Node]]:
        """A mapping's key and value nodes by name, with its merge keys resolved."""
        if node.flow_style:
            self._check_pairs(node.value, key)
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for label, value in node.value:
            if not isinstance(label, ScalarNode):
                raise self._error(
                    "a list or mapping stands in place of a key", QUOTE_IT, key, label
                )
            if _is_plain(label) and label.value == "<<":
                for name, entry in self._merged_entries(value, key):
                    merged.setdefault(name, entry)
            elif label.value in own:
                first = own[label.value][0].start_mark.line + 1
                cause = f"this key is repeated; it first stands on line {first}"
                raise self._error(cause, "keep one, or join them", (*key, label.value), label)
            else:
                own[label.value] = label, value
        return merged | own

    def _merged_entries(self, node: Node, key: Key) -> list[tuple[str, tuple[Node, Node]]]:
        sources: list[Any] = node.value if isinstance(node, SequenceNode) else [node]
        if not all(isinstance(source, MappingNode) for source in sources):
            raise self._error("'<<' merges mappings only", "write '<<: *anchor'", key, node)
        return [entry for source in sources for entry in self._entries(source, key).items()]

    def _check_items(self, items: list[Node], key: Key) -> None:
        for index, item in enumerate(items[:-1]):
            if _is_cut_short(item):
                cause = f"a comma inside [...] splits the expression after '{item.value}'"
                raise self._error(cause, QUOTE_IT, (*key, index), item)

    def _check_pairs(self, pairs: list[tuple[Node, Node]], key: Key) -> None:
        """Refuses a key without a colon: it is mostly the tail of a value cut at a comma."""
        for index, (label, value) in enumerate(pairs):
            between = self.text[label.end_mark.index : value.end_mark.index]
            if _is_plain(label) and _is_plain(value) and not value.value and ":" not in between:
                before = pairs[index - 1] if index else None
                raise self._stray_key_error(label, before, key)

    def _stray_key_error(
        self, stray: Node, before: tuple[Node, Node] | None, key: Key
    ) -> InputError:
        if before and _is_plain(before[0]) and _is_plain(before[1]):
            name, head = before[0].value, before[1].value
            if _is_cut_short(before[1]):
                cause = f"a comma inside {{...}} splits the expression after '{head}'"
                return self._error(cause, QUOTE_IT, (*key, name), stray)
            if re.search(r"\d$", head) and re.match(r"\d[^:]*$", stray.value):
                cause = f"'{head},{stray.value}' has a decimal comma"
                return self._error(cause, f"write {head}.{stray.value}", (*key, name), stray)
        fix = "write 'key: value', with a space after the colon; a list goes in [...]"
        return self._error(f"'{stray.value}' has no value", fix, key, stray)

    def _error(self, cause: str, fix: str, key: Key, node: Node) -> InputError:
        return InputError(cause, fix, key, self.locate(node.start_mark.line))


def _is_plain(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style


def _is_cut_short(node: Node) -> bool:
    return _is_plain(node) and node.value.count("(") > node.value.count(")")


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        """Text that looks like a number goes unquoted: the reader takes both alike."""
        if not text.isprintable():
            style = "|" if text.replace("\n", "").isprintable() else '"'
            return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)
        tag = self.resolve(yaml.ScalarNode, text, (True, False))
        return self.represent_scalar(tag, text) if tag in _NUMBER_TAGS else self.represent_str(text)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        """Plain vectors go on one line; matrix rows, calls and comparisons get a line each."""
        inline = not any(set(str(item)) & set("[(=") for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=inline)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def to_yaml(mapping: Mapping[str, Any]) -> str:
    """Plain data as YAML, in its own order."""
    return "".join(_section(json.dumps({key: mapping[key]})) for key in mapping) or "{}\n"


@lru_cache(maxsize=32)  # the runs of a sweep have most of their sections in common
def _section(as_json: str) -> str:
    section = json.loads(as_json)
    return yaml.dump(section, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=96)
