"""YAML text to PyYAML's nodes, within limits, with its errors put in plain words."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import yaml

from dmoc_casadi.problem.statement.reading import MAX_ENTRIES, MAX_NODES
from dmoc_casadi.support.errors import InputError, Origin

MAX_DEPTH = 32
MAX_VALUES = 300_000

Locate = Callable[[int], Origin]
"""The origin of a line of the text, counted from 0."""

QUOTE_IT = 'put the whole value in quotes, as in "dot(a, b)"'

_TOO_DEEP = f"values are nested more than {MAX_DEPTH} deep", "flatten them"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# An indented one may be part of a description.
_FENCE = re.compile(r"^(```|~~~)", re.MULTILINE)

# What PyYAML or libyaml reports, and what to tell the user. The first match counts.
_EXPLANATIONS = (
    ("nesting depth", *_TOO_DEEP),
    (
        "mapping values are not allowed",
        "a ': ' stands inside a value",
        "if it starts a new key, line that key up with its neighbours and check that the line "
        "above has its colon; if it is part of the text, put the text in quotes",
    ),
    (
        "simple key",
        "this line is not of the form 'key: value'",
        "put a colon and a space after the key; if the line continues the one above, indent it",
    ),
    (
        "quoted scalar.*(escape|hexdecimal|hexadecimal)",
        "a backslash in double quotes starts an escape",
        "use single quotes",
    ),
    ("quoted scalar", "a quote is never closed", "add the closing quote"),
    (
        "flow (mapping|sequence|node)",
        "a {...} or [...] is not closed, lacks a comma, or holds an expression with brackets",
        'close it, separate its items by commas, and quote such expressions, as in {x: "v[0]"}',
    ),
    (
        "cannot start any token|alias|anchor|tag|directive|block scalar",
        "a value starts with a character that YAML reserves (@ ` % * & ! | >), or goes on after "
        "a [...]",
        QUOTE_IT,
    ),
    (
        "block|document start",
        "this line is not lined up with its neighbours, or a value goes on after a closing "
        "bracket or quote",
        f"indent the keys of one level equally, or {QUOTE_IT}",
    ),
)


def compose(text: str, locate: Locate) -> yaml.Node | None:
    """The root node of the text's one document, or None if it has none."""
    if found := _CONTROL_CHARACTER.search(text):
        cause = f"the text holds the unprintable character U+{ord(found[0]):04X}"
        line = text.count("\n", 0, found.start())
        raise InputError(cause, "remove it, and save the file as UTF-8", origin=locate(line))
    if found := _FENCE.search(text):
        cause = "this line is a Markdown code fence, not YAML"
        fix = "remove the ``` lines, and any text outside them"
        raise InputError(cause, fix, origin=locate(text.count("\n", 0, found.start())))
    try:
        # Composing recurses in C, so the limits are checked on the flat events first.
        _check_events(yaml.parse(text, Loader=_LOADER), locate)
        return yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text.split("\n"), locate) from None


@dataclass(eq=False, repr=False)
class _Extent:
    """How many values a node holds and how deep they lie, once aliases are expanded."""

    anchor: str | None = None
    values: int = 1
    depth: int = 0
    is_mapping: bool = False
    children: int = 0


def _check_events(events: Iterable[Any], locate: Locate) -> None:
    anchors: dict[str, _Extent] = {}
    unfinished = [_Extent()]
    values = 0
    for event in events:
        try:
            _check_meaning(event, anchors, has_content=values > 0)
            values += _measure(event, unfinished, anchors)
            _check_limits(values, len(unfinished) + unfinished[-1].depth)
        except InputError as error:
            raise error.located({(): locate(event.start_mark.line)}) from None


def _check_meaning(event: Any, anchors: dict[str, _Extent], has_content: bool) -> None:
    if getattr(event, "tag", None):
        tag = event.tag.replace("tag:yaml.org,2002:", "!!")
        raise InputError(f"YAML tags such as '{tag}' are not read", f"remove it, or {QUOTE_IT}")
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:
            cause = f"'*{event.anchor}' refers to no anchor that ends above it"
            raise InputError(cause, f"mark an earlier value with '&{event.anchor}'")
    elif getattr(event, "anchor", None) in anchors:
        raise InputError(f"the anchor '&{event.anchor}' is set twice", "rename one of them")
    elif isinstance(event, yaml.DocumentStartEvent) and has_content:
        cause = "a second YAML document starts here"
        raise InputError(cause, "remove this '---', or give each document a file of its own")


def _measure(event: Any, unfinished: list[_Extent], anchors: dict[str, _Extent]) -> int:
    """Follows one event, and returns how many values it adds."""
    if isinstance(event, yaml.CollectionStartEvent):
        unfinished.append(
            _Extent(event.anchor, is_mapping=isinstance(event, yaml.MappingStartEvent))
        )
        return 1
    if isinstance(event, yaml.ScalarEvent):
        # Long text counts for more, or aliases could multiply it unnoticed.
        extent = _Extent(event.anchor, values=1 + len(event.value) // 100)
        added = extent.values
    elif isinstance(event, yaml.AliasEvent):
        extent = anchors[str(event.anchor)]
        added = extent.values
    elif isinstance(event, yaml.CollectionEndEvent):
        extent, added = unfinished.pop(), 0
    else:
        return 0
    if extent.anchor:
        anchors[extent.anchor] = extent
    holder = unfinished[-1]
    holder.children += 1
    _check_children(holder)
    holder.values += extent.values
    holder.depth = max(holder.depth, extent.depth + 1)
    return added


def _check_children(holder: _Extent) -> None:
    """No key takes more, and refusing it here spares reading the rest of the file."""
    if holder.is_mapping and holder.children > 2 * MAX_ENTRIES:
        raise InputError("this mapping has too many entries", f"use at most {MAX_ENTRIES:,}")
    if holder.children > MAX_NODES:  # the longest list
        raise InputError("this list has too many items", f"use at most {MAX_NODES:,}")


def _check_limits(values: int, depth: int) -> None:
    if values > MAX_VALUES:
        cause = f"there are more than {MAX_VALUES:,} values, counting what aliases repeat"
        raise InputError(cause, "shorten the lists, or use fewer aliases")
    if depth > MAX_DEPTH:
        raise InputError(*_TOO_DEEP)


def _explained(error: yaml.MarkedYAMLError, lines: list[str], locate: Locate) -> InputError:
    report = f"{error.context or ''} {error.problem}".strip()
    line = error.problem_mark.line if error.problem_mark else 0
    if line < len(lines) and re.match(r" *\t", lines[line]):
        return InputError("this line is indented with a tab", "use spaces", origin=locate(line))
    # What was left open is noticed only later; the place to mend is where it began.
    if error.context_mark and re.search("simple key|quoted scalar|flow [ms]", report):
        line = error.context_mark.line
    origin = locate(min(line, len(lines) - 1))
    for pattern, cause, fix in _EXPLANATIONS:
        if re.search(pattern, report):
            return InputError(cause, fix, origin=origin)
    return InputError(f"this is not valid YAML ({report})", QUOTE_IT, origin=origin)
