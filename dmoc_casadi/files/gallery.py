"""The problems that ship with the package."""

from __future__ import annotations

from pathlib import Path

from dmoc_casadi.files.extending import read_extended
from dmoc_casadi.files.yaml_reader import read_document
from dmoc_casadi.files.yaml_writer import to_yaml


def examples() -> dict[str, Path]:
    """The file of each shipped problem, by name."""
    package = Path(__file__).parents[1]
    # A wheel has the folder inside the package, a checkout beside it.
    folder = (
        package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def standalone_text(path: Path) -> str:
    """A problem file's text, comments included, or its resolved form if it extends another."""
    resolved = read_extended(path).content
    if resolved == read_document(path).content:
        return path.read_text(encoding="utf-8")
    return to_yaml(resolved)
