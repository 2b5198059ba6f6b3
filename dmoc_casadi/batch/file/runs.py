"""A batch as it was read: its runs, each of which can build its problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dmoc_casadi.batch.file.sweep import shown
from dmoc_casadi.batch.file.variants import Variants
from dmoc_casadi.files.problems.extending import anchored_settings
from dmoc_casadi.files.yaml.document import Document
from dmoc_casadi.problem import Problem
from dmoc_casadi.support.errors import Key, Origin


@dataclass(frozen=True, eq=False)
class Entry:
    """What the runs of one item of ``runs`` share. ``origins`` has the lines of its settings."""

    index: int
    label: str
    file: Path
    swept: tuple[str, ...]
    compare: bool
    origins: dict[Key, Origin] = field(repr=False)
    variants: Variants = field(repr=False)


@dataclass(frozen=True, eq=False, slots=True)
class Run:
    """One problem of a batch.

    ``name`` is its folder. ``settings`` maps dotted keys to values, with numbers as numbers, and
    ``written`` to the same values as text. ``follows`` is the index in the batch of an earlier
    run, whose solution this one starts from.
    """

    name: str
    settings: Mapping[str, Any]
    written: Mapping[str, Any]
    follows: int | None
    entry: Entry

    @property
    def label(self) -> str:
        """The user's name for the entry, or else that of the problem file."""
        return self.entry.label

    @property
    def swept(self) -> tuple[str, ...]:
        """The keys of ``settings`` that the entry sweeps."""
        return self.entry.swept

    @property
    def compare(self) -> bool:
        """Whether the run is also solved by shooting."""
        return self.entry.compare

    @property
    def combination(self) -> str:
        """``parameters.m = 2, initial.x = 18 deg``; empty without a sweep."""
        return ", ".join(f"{k} = {shown(self.written[k], self.settings[k])}" for k in self.swept)

    @property
    def title(self) -> str:
        """The label, with the combination if there is one."""
        return f"{self.label} ({self.combination})" if self.swept else self.label

    @property
    def mapping(self) -> dict[str, Any]:
        """The resolved, self-contained problem as plain data. It is made anew on each use."""
        return self.problem().to_mapping()

    def problem(self) -> Problem:
        """The problem. Runs that differ only in values share its model."""
        return self.entry.variants.problem(self.entry.file, self.overrides())

    def overrides(self) -> Document:
        """The settings, with the lines on which they stand."""
        folder = Path(self.entry.origins[()].file).parent
        return Document(anchored_settings(self.written, folder), self.entry.origins)


@dataclass(frozen=True, eq=False)
class Batch:
    """A checked batch file. ``time_limit`` is in seconds a run. A run has its own ``compare``."""

    file: Path
    title: str
    description: str
    compare: bool
    time_limit: float | None
    runs: tuple[Run, ...] = field(repr=False)
    notes: tuple[str, ...] = ()
    """What had to be assumed to read the batch file and its problem files."""
