"""The ``drawing`` key as the user stated it: what an animation shows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dmoc_casadi.expressions import Formula
from dmoc_casadi.problem.statement.reading import (
    MAX_DRAWN,
    FrozenMapping,
    assign,
    check_count,
    describe,
    read_entries,
    read_fields,
    read_formula,
    read_formulas,
    read_list,
)
from dmoc_casadi.support.errors import InputError, Key

Fields = Mapping[str, Formula]

# For each kind of labelled thing: its required fields, its optional ones, and an example.
_LABELLED = {
    "frames": (("pose",), ("size",), "{pose: R, size: 0.5}"),
    "boxes": (("pose", "size"), (), "{pose: R, size: [2, 1, 1]}"),
    "spheres": (("center", "radius"), (), "{center: [0, 1], radius: 0.5}"),
    "arrows": (("vector",), ("from",), "{from: [x, 0], vector: [u, 0]}"),
}


@dataclass(frozen=True)
class Drawing:
    """Points by name, chains of links, trails, and the things that carry a label."""

    points: Mapping[str, Formula] = field(default_factory=FrozenMapping)
    links: tuple[tuple[Formula, ...], ...] = ()
    trails: tuple[Formula, ...] = ()
    frames: Mapping[str, Fields] = field(default_factory=FrozenMapping)
    boxes: Mapping[str, Fields] = field(default_factory=FrozenMapping)
    spheres: Mapping[str, Fields] = field(default_factory=FrozenMapping)
    arrows: Mapping[str, Fields] = field(default_factory=FrozenMapping)

    def __post_init__(self) -> None:
        assign(
            self,
            points=read_formulas(self.points, ("drawing", "points"), "{ball: [x, y]}"),
            links=_read_links(self.links),
            trails=_read_positions(self.trails, ("drawing", "trails")),
            **{kind: _read_labelled(kind, getattr(self, kind)) for kind in _LABELLED},
        )
        count = len(self.points) + len(self.trails) + sum(map(len, self.links))
        check_count(count + len([*self.labelled()]), MAX_DRAWN, "things to draw", ("drawing",))

    def labelled(self) -> Iterator[tuple[str, str, Fields]]:
        """The kind, label and fields of each frame, box, sphere and arrow."""
        for kind in _LABELLED:
            for label, fields in getattr(self, kind).items():
                yield kind, label, fields


def _read_links(value: Any) -> tuple[tuple[Formula, ...], ...]:
    chains = []
    for index, chain in enumerate(read_list(value, ("drawing", "links"))):
        key = ("drawing", "links", index)
        if len(read_list(chain, key)) < 2:
            fix = "write a list of chains, such as links: [[a, b], [b, c, d]]"
            raise InputError("a chain of links needs two positions or more", fix, key)
        chains.append(_read_positions(chain, key))
    return tuple(chains)


def _read_positions(value: Any, key: Key) -> tuple[Formula, ...]:
    return tuple(read_formula(item, (*key, i)) for i, item in enumerate(read_list(value, key)))


def _read_labelled(kind: str, value: Any) -> FrozenMapping[Fields]:
    entries = read_entries(value, ("drawing", kind), f"{{label: {_LABELLED[kind][2]}}}")
    return FrozenMapping({label: _read_thing(kind, label, e) for label, e in entries.items()})


def _read_thing(kind: str, label: str, entry: Any) -> Fields:
    """A thing that needs only one field may be written as that field."""
    key, (required, optional, example) = ("drawing", kind, label), _LABELLED[kind]
    if not isinstance(entry, Mapping):
        if len(required) > 1:
            raise InputError(f"expected a mapping, got {describe(entry)}", f"write {example}", key)
        entry = {required[0]: entry}
    fields = read_fields(entry, key, (*required, *optional))
    for name in required:
        if name not in fields:
            raise InputError(f"the {name} is missing", f"add it, as in {example}", key)
    return FrozenMapping({name: read_formula(item, (*key, name)) for name, item in fields.items()})
