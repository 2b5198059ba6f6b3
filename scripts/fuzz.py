"""Fuzzes the expression parser or the file reader: any input must give a value or an InputError.

    pip install atheris
    python scripts/fuzz.py expressions|files CORPUS_FOLDER -max_total_time=60

Files in the corpus folder, such as copies of the gallery's problems, are the first inputs.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris  # type: ignore[import-not-found, import-untyped, unused-ignore]

with atheris.instrument_imports(include=["dmoc_casadi"]):
    from dmoc_casadi.files import load
    from dmoc_casadi.problem import Problem, function_of
    from dmoc_casadi.support.errors import InputError


def main(target: str, folder: Path) -> None:
    problem = Problem(
        parameters={"v": [1, 2, 3], "A": "diag(v)"},
        coordinates={"x": "R"},
        lagrangian="x_dot^2",
        time={"duration": 1},
        initial="free",
        final="free",
    )

    def expressions(data: bytes) -> None:
        with suppress(InputError):
            function_of(problem, data.decode(errors="ignore"))

    def files(data: bytes) -> None:
        (folder / "problem.yaml").write_bytes(data)
        with suppress(InputError):
            load(folder / "problem.yaml")

    atheris.Setup(sys.argv, {"expressions": expressions, "files": files}[target])
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv.pop(1), Path(scratch))
