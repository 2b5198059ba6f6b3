"""Ties errors to the lines of a file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from dmoc_casadi.errors import InputError, Key, Origin

T = TypeVar("T")
Origins = Mapping[Key, Origin]

_NEW_VALUES = Origin("new values")


@contextmanager
def locating(origins: Origins) -> Iterator[None]:
    """Gives the errors raised inside their file and line."""
    try:
        yield
    except InputError as error:
        raise error.located(origins) from error.__cause__


def in_any_case(origins: Origins) -> Origins:
    """The origins, also under the lower-case spelling of keys that errors use."""
    return {**{_lower_case(key): origin for key, origin in origins.items()}, **origins}


def _lower_case(key: Key) -> Key:
    lowered = [part.lower() if isinstance(part, str) else part for part in key]
    if len(key) > 1 and lowered[0] not in ("time", "constraints", "cost", "method"):
        lowered[1] = key[1]  # a name of the user's, whose case counts
    return tuple(lowered)


def after_replacing(origins: Origins, replaced: set[Key]) -> Origins:
    """The origins after some keys got values that are not those in the file."""
    if not origins:
        return origins
    return {**without(origins, replaced), **dict.fromkeys(replaced, _NEW_VALUES)}


def without(entries: Mapping[Key, T], replaced: set[Key]) -> dict[Key, T]:
    """The entries that do not lie at or under a replaced key."""
    return {key: e for key, e in entries.items() if replaced.isdisjoint((key[:1], key[:2]))}
