"""Fewer points that draw the same picture."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.numerics import Array


def thinned(x: Array, y: Array, columns: int) -> tuple[Array, Array]:
    """The two ends, and the lowest and highest point in each of ``columns`` equal parts of ``x``.

    A part that holds NaN keeps one, so that a gap stays a gap.
    """
    if len(x) <= 2 * columns:
        return x, y
    starts = _starts(x, columns)
    kept = [np.array([0, len(x) - 1]), _first_in_each(np.isnan(y), starts)]
    kept += [_extreme_in_each(y, starts, extreme) for extreme in (np.fmin, np.fmax)]
    index = np.unique(np.concatenate(kept))
    return x[index], y[index]


def envelope(x: Array, y: Array, columns: int) -> tuple[Array, Array]:
    """The highest point in each of ``columns`` equal parts of ``x``."""
    if len(x) <= columns:
        return x, y
    index = _extreme_in_each(y, _starts(x, columns), np.fmax)
    return x[index], y[index]


def _starts(x: Array, columns: int) -> Array:
    edges = np.linspace(x[0], x[-1], columns, endpoint=False)
    return np.unique(np.searchsorted(x, edges))


def _extreme_in_each(y: Array, starts: Array, extreme: np.ufunc) -> Array:
    levels = np.repeat(extreme.reduceat(y, starts), np.diff(starts, append=len(y)))
    return _first_in_each(y == levels, starts)


def _first_in_each(chosen: Array, starts: Array) -> Array:
    first = np.minimum.reduceat(np.where(chosen, np.arange(len(chosen)), len(chosen)), starts)
    return np.asarray(first[first < len(chosen)])
