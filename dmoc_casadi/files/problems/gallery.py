"""The problems that ship with the package."""

from __future__ import annotations

import textwrap
from pathlib import Path

from dmoc_casadi.files.problems.extending import read_extended, spelling, urdf_path_key
from dmoc_casadi.files.yaml.document import Document, read_document, to_yaml


def examples() -> dict[str, Path]:
    """The file of each shipped problem, by name."""
    package = Path(__file__).parents[2]
    # A wheel has the folder inside the package, a checkout beside it.
    folder = (
        package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def standalone_text(path: Path) -> str:
    """A problem file's text, comments included, or its resolved form if it extends another.

    A robot's URDF stands in place of its path.
    """
    stated, resolved = read_document(path), read_extended(path)
    key = urdf_path_key(resolved)
    urdf = Path(resolved.part(*key).content).read_text(encoding="utf-8") if key else ""
    if spelling("extends", stated.content) in stated.content:
        return to_yaml((resolved.with_part(key, Document(urdf, {})) if key else resolved).content)
    text = path.read_text(encoding="utf-8")
    if not key:
        return text
    block = textwrap.indent(urdf.rstrip(), "    ")
    return text.replace(f"  urdf: {stated.part(*key).content}\n", f"  urdf: |\n{block}\n")
