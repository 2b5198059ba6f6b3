"""The program that tries a new library against the interpreter, where a crash harms nobody.

Its arguments are the library and the files of the saved functions. It exits with 0 if they agree.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator

import casadi as ca
import numpy as np

from dmoc_casadi.numerics.arrays import Array, peak, scatter
from dmoc_casadi.numerics.evaluation import call


def agree(compiled: ca.Function, interpreted: ca.Function) -> bool:
    """To rounding, and in what is not finite."""
    sizes = [interpreted.nnz_in(i) for i in range(interpreted.n_in())]
    for point in _points(sum(sizes)):
        arguments = np.split(point, np.cumsum(sizes))[:-1]
        pairs = zip(call(compiled, *arguments), call(interpreted, *arguments), strict=True)
        for found, wanted in pairs:
            slack = 1e-13 * peak(wanted[np.isfinite(wanted)])
            if not np.allclose(found, wanted, rtol=1e-9, atol=slack, equal_nan=True):
                return False
    return True


def _points(size: int) -> Iterator[Array]:
    """Of several signs and sizes, so that some lie in the domain of most functions."""
    yield np.zeros(size)
    for row in scatter(4, size):
        yield from (row, np.abs(row), np.abs(row) / 100, 1 + 10 * np.abs(row))


def main(library: str, *saved: str) -> int:
    importer = ca.Importer(library, "dll")
    functions = map(ca.Function.load, saved)
    return 0 if all(agree(ca.external(f.name(), importer), f) for f in functions) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
