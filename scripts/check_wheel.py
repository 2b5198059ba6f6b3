"""Builds the wheel, installs it in a new environment outside the checkout, and uses it there."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ("slew", "space_arm")
# If the types were missing, the comment would silence nothing, and strict mypy would say so.
USER_SCRIPT = """
import dmoc_casadi as dmoc

solution = dmoc.solve(dmoc.load("slew.yaml"))
cost: float = solution.cost
wrong: str = solution.cost  # type: ignore[assignment]
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        wheel = build(work)
        if missing := missing_from(wheel):
            sys.exit(f"The wheel lacks {', '.join(missing)}")
        programs = install(wheel, work / "environment")
        for example in EXAMPLES:
            solve(programs / "dmoc", example, work)
        (work / "user.py").write_text(USER_SCRIPT, encoding="utf-8")
        python = ("--python-executable", programs / "python")
        run(sys.executable, "-m", "mypy", "--strict", *python, "user.py", folder=work)
    print(f"{wheel.name} installs, solves {' and '.join(EXAMPLES)}, and ships its types.")


def build(work: Path) -> Path:
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", work, ROOT, folder=work)
    return next(work.glob("*.whl"))


def missing_from(wheel: Path) -> list[str]:
    """The files of the package and of the gallery that the wheel does not hold."""
    expected = {
        (prefix / path.relative_to(ROOT)).as_posix()
        for prefix, folder in ((Path(), "dmoc_casadi"), (Path("dmoc_casadi"), "problems"))
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        return sorted(expected.difference(archive.namelist()))


def install(wheel: Path, environment: Path) -> Path:
    """Returns the folder of the new environment's programs."""
    venv.create(environment, with_pip=True, symlinks=sys.platform != "win32")
    programs = environment / ("Scripts" if sys.platform == "win32" else "bin")
    run(programs / "python", "-m", "pip", "install", "--no-compile", wheel, folder=environment)
    return programs


def solve(dmoc: Path, example: str, work: Path) -> None:
    run(dmoc, "examples", example, folder=work)
    result = run(dmoc, "solve", f"{example}.yaml", "--out", example, folder=work)
    if "Warning" in result or "WARNING" in result:
        sys.exit(f"Solving {example} printed a warning:\n{result}")
    if not (work / example / "report.html").is_file():
        sys.exit(f"Solving {example} wrote no report:\n{result}")


def run(*command: str | Path, folder: Path) -> str:
    """What a command printed. It cannot import from the checkout; a failure ends the check."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
    output = (result.stdout + result.stderr).decode(errors="replace")
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command))} ended with status {result.returncode}:\n{output}")
    return output


if __name__ == "__main__":
    main()
