"""What a page is made of. Each block's ``kind`` names its macro in ``templates/blocks.html``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dmoc_casadi.report.charts import Chart
from dmoc_casadi.support.words import Row

Tone = Literal["", "good", "bad", "quiet"]


@dataclass(frozen=True)
class Cell:
    """A table's text, in a colour that judges it. A `SortableTable` also uses the rest."""

    text: str
    tone: Tone = ""
    link: str = ""
    number: float | None = None
    """What it sorts by, in place of its text."""


@dataclass(frozen=True)
class Table:
    """The first column names each row."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    kind: str = field(default="table", init=False)

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class SortableTable:
    """Any number of rows, which the reader sorts and filters. Each has a note, mostly empty."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str]
    caption: str = ""
    kind: str = field(default="sortable", init=False)


class Tile(NamedTuple):
    """A cell of a map. ``text`` shows under the pointer."""

    text: str
    link: str
    colour: str
    failed: bool


class Map(NamedTuple):
    """Rows of tiles, from the top."""

    title: str
    rows: Sequence[Sequence[Tile]]


@dataclass(frozen=True)
class Maps:
    """Maps with the same axes and the same scale of colours."""

    maps: Sequence[Map]
    x_title: str
    x_labels: Sequence[str]
    y_title: str
    y_labels: Sequence[str]
    scale_title: str
    scale_labels: Sequence[str]
    scale_colours: Sequence[str]
    caption: str
    kind: str = field(default="maps", init=False)


@dataclass(frozen=True)
class Facts:
    """Labelled rows; ``formulas`` sets them in a fixed width."""

    rows: Sequence[Row]
    formulas: bool = False
    kind: str = field(default="facts", init=False)

    def __bool__(self) -> bool:
        return any(text for _, text in self.rows)


@dataclass(frozen=True)
class Prose:
    """Paragraphs of plain text."""

    paragraphs: Sequence[str]
    kind: str = field(default="prose", init=False)

    def __bool__(self) -> bool:
        return any(self.paragraphs)


@dataclass(frozen=True)
class Fragment:
    """HTML that is put in as it is: whoever makes it escapes users' text."""

    html: str | None
    kind: str = field(default="fragment", init=False)

    def __bool__(self) -> bool:
        return bool(self.html)


Block = Chart | Table | SortableTable | Maps | Facts | Prose | Fragment


class Section:
    """A heading and its blocks. Empty blocks are left out, and so is a section with none."""

    def __init__(self, title: str, *blocks: Block, anchor: str = "") -> None:
        self.title = title
        self.anchor = anchor or title.lower().replace(" ", "-")
        self.blocks = [block for block in blocks if block]

    @property
    def narrow(self) -> bool:
        """Whether it is one panel, and so can stand beside another such section."""
        first = self.blocks[0]
        return len(self.blocks) == 1 and isinstance(first, Chart) and len(first.panels) == 1


@dataclass(frozen=True)
class Heading:
    """The top of a page: what it is about, the verdict, and the figure that matters most."""

    title: str
    verdict: str
    good: bool
    figure: str
    lead: str = ""
    facts: Sequence[Row] = ()
