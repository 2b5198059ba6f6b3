"""What travels between a batch and its workers: plain data and bytes, never a path."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from dmoc_casadi.batch.workers.build import this_build

Action = Literal["solve", "compare", "draw"]
Files = Mapping[str, bytes]


class Packed(NamedTuple):
    """A solution: its problem as plain data, its ``result.json`` and its ``trajectory.npz``."""

    problem: Mapping[str, Any]
    record: bytes
    arrays: bytes


@dataclass(frozen=True)
class Task:
    """One step of a run. Each is saved before the next starts, so a later one cannot lose it."""

    action: Action
    problem: Mapping[str, Any] = field(repr=False)
    solution: Packed | None = field(repr=False)
    """The guess of a solve, or what is to be drawn."""
    report: bool
    time_limit: float | None
    notes: tuple[str, ...] = ()
    """On how the problem's files were read."""
    version: str = field(default_factory=this_build)
    """Workers of every release compare this field with their own."""


class Outcome(NamedTuple):
    """The files that a task made, and why it made no more."""

    files: Files
    failure: str = ""
