"""Runs one of a kernel's functions for every use, in the way that is quickest for their number."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dmoc_casadi.arrays import Array, Attached
from dmoc_casadi.arrays.columnwise import FEWEST_ROWS, MOST_ROWS, Columnwise, program_of
from dmoc_casadi.arrays.rows import MOST_MAPPED, chunks
from dmoc_casadi.nlp.kernel import Kernel

Task = Callable[[], object]


def repeated(
    kernel: Kernel, part: str, y: Array, data: Array, shared: Array, weights: Array, into: Array
) -> list[Task]:
    """Tasks that fill ``into``. Every array but ``shared`` has a row for each use."""
    function, count = kernel.functions[part], len(into)
    if not into.size:
        return []
    arguments = [y, data, shared, weights][: function.n_in()]
    if count == 1:
        return [Attached(function, arguments, [into])]

    def on(uses: slice, for_all: Array) -> list[Array]:
        return [for_all if each is shared else each[uses] for each in arguments]

    if count >= FEWEST_ROWS and (program := program_of(function)):
        parts = chunks(count, MOST_ROWS)
        run = Columnwise(program, parts[0].stop, [each is shared for each in arguments])
        if len(parts) == 1:  # the data never change, and NumPy skips a copy onto itself
            run.inputs[1][...], arguments[1] = data, run.inputs[1]
        return [partial(_fill, into[uses], run, on(uses, shared)) for uses in parts]
    parts = chunks(count, MOST_MAPPED)
    mapped, copies = function.map(parts[0].stop), np.zeros((parts[0].stop, len(shared)))
    calls = [Attached(mapped, on(uses, copies), [into[uses]]) for uses in parts]
    return [partial(np.copyto, copies, shared), *calls]


def _fill(into: Array, run: Columnwise, arguments: Sequence[Array]) -> None:
    into[...] = run(*arguments)[0]
