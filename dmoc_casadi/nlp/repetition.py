"""Runs one of a kernel's functions for every use, in the way that is quickest for its size."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Attached
from dmoc_casadi.columnwise import columnwise
from dmoc_casadi.cores import usable_cores
from dmoc_casadi.nlp.kernel import Kernel

_CHUNK = 128
"""CasADi takes time by the use to make a map, so a long one is a short one called many times."""
_MOST_THREADS = 8
_WORTH_A_THREAD = 100_000
"""Interpreted instructions that take clearly longer than starting one does."""
_COMPILED_WORK = {"values": 0.1, "jacobian": 0.6, "hessian": 1.2}
"""What machine code costs in interpreted instructions, for each one of a kernel's values."""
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
    work = kernel.size * _COMPILED_WORK[part] if kernel.is_compiled else function.n_instructions()
    workers = min(usable_cores(), _MOST_THREADS, count, int(count * work // _WORTH_A_THREAD))
    if workers > 1:
        return _in_chunks(function.map(count, "thread", workers), count, arguments, into)
    length = -(-count // -(-count // _CHUNK))
    return _in_chunks(function.map(length), length, arguments, into)


def _in_chunks(
    mapped: ca.Function, length: int, arguments: list[Array], into: Array
) -> list[Callable[[], object]]:
    """The last chunk overlaps the one before it, so that all have the same length."""
    shared, count = arguments[2], len(into)
    copies = np.zeros((length, len(shared)))
    tasks: list[Callable[[], object]] = [partial(np.copyto, copies, shared)]
    for start in (*range(0, count - length, length), count - length):
        chunk = slice(start, start + length)
        parts = [copies if each is shared else each[chunk] for each in arguments]
        tasks.append(Attached(mapped, parts, [into[chunk]]))
    return tasks
