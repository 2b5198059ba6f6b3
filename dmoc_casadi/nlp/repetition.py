"""Runs one of a kernel's functions for every use, in the way that is quickest for its size."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dmoc_casadi.arrays import Array, Attached
from dmoc_casadi.columnwise import columnwise
from dmoc_casadi.nlp.kernel import Kernel

_CHUNK = 128
"""CasADi takes time by the use to make a map, so a long one is a short one called many times."""
_MANY_USES = 400


def repeated(
    kernel: Kernel, part: str, y: Array, data: Array, shared: Array, weights: Array, into: Array
) -> list[Callable[[], object]]:
    """Tasks that fill ``into``. Every array but ``shared`` has a row for each use."""
    function, count = kernel.functions[part], len(into)
    if not into.size:
        return []
    arguments = [y, data, shared, weights][: function.n_in()]
    if count == 1:
        return [Attached(function, arguments, [into])]
    if count >= _MANY_USES and (program := columnwise(function)):
        return [program.attached(arguments, [into])]
    # The last chunk overlaps the one before it, so that all have the same length.
    length = math.ceil(count / math.ceil(count / _CHUNK))
    mapped, copies = function.map(length), np.zeros((length, len(shared)))
    tasks: list[Callable[[], object]] = [partial(np.copyto, copies, shared)]
    for start in (*range(0, count - length, length), count - length):
        chunk = slice(start, start + length)
        parts = [copies if each is shared else each[chunk] for each in arguments]
        tasks.append(Attached(mapped, parts, [into[chunk]]))
    return tasks
