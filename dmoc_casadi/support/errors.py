"""The errors that the package raises."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

Key = tuple[str | int, ...]
"""A path into a problem, such as ``("constraints", "path", 0)``."""


class Origin(NamedTuple):
    """Where a key was written. ``line`` counts from 1, and is None for a command-line flag."""

    file: str
    line: int | None = None


class DmocError(Exception):
    """The root of every error of this package."""


class InputError(DmocError):
    """Bad input: says where, what is wrong, and how to mend it."""

    def __init__(
        self, cause: str, fix: str = "", key: Key = (), origin: Origin | None = None
    ) -> None:
        super().__init__(cause, fix, key, origin)
        self.cause, self.fix, self.key, self.origin = cause, fix, key, origin

    def under(self, *key: str | int) -> InputError:
        """The same error, placed at ``key`` unless it already has a place."""
        return self if self.key else InputError(self.cause, self.fix, key, self.origin)

    def located(self, origins: Mapping[Key, Origin]) -> InputError:
        """The same error with the file and line of its key, or of the nearest key above it."""
        if self.origin is None:
            for depth in range(len(self.key), -1, -1):
                if origin := origins.get(self.key[:depth]):
                    return InputError(self.cause, self.fix, self.key, origin)
        return self

    def __str__(self) -> str:
        place = []
        if self.origin:
            file, line = self.origin
            place.append(file if line is None else f"{file}, line {line}")
        if self.key:
            place.append(dotted(self.key))
        message = ": ".join([*place, self.cause])
        return f"{message}\n  Fix: {self.fix}" if self.fix else message


def dotted(key: Key) -> str:
    """A key as users write it: ``constraints.path[0]``."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def suggest(name: str, known: Iterable[str]) -> str:
    """A fix for an unknown name: the nearest known one, or else the list of them."""
    import difflib

    names = list(known)
    by_case = {candidate.casefold(): candidate for candidate in names}
    near = difflib.get_close_matches(name.casefold(), by_case, n=1)
    if near:
        return f"did you mean '{by_case[near[0]]}'?"
    if not names:
        return "remove it, or declare it first"
    return f"use one of: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}"
