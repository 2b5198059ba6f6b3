"""The package's imports follow the layers that the manual gives."""

import ast
import re
from pathlib import Path

import dmoc_casadi as dmoc

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "dmoc_casadi"
MANUAL = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = {part: int(n) for n, part in re.findall(r"^\| (\d+) \| `(\w+)`", MANUAL, re.MULTILINE)}
EXCEPTIONS = set(re.findall(r"^\| `(\w+)` \| `(\w+)` \|", MANUAL, re.MULTILINE))


def modules():
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).with_suffix("").parts[0]
        if not part.startswith("__"):
            yield part, file


def imported_parts(node):
    names = []
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "a relative import would escape this test"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    elif isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    parts = {name.split(".")[1] for name in names if name.startswith("dmoc_casadi.")}
    return parts - {"__version__"}


def against_the_layers(statements_of):
    return {
        (part, other)
        for part, file in modules()
        for node in statements_of(ast.parse(file.read_text(encoding="utf-8")))
        for other in imported_parts(node) - {part}
        if LAYERS[other] >= LAYERS[part]
    }


def test_every_part_has_a_layer():
    assert {part for part, _ in modules()} == set(LAYERS)


def test_only_the_listed_imports_point_against_the_layers():
    assert against_the_layers(ast.walk) == EXCEPTIONS


def test_none_of_them_is_made_when_a_module_loads():
    assert against_the_layers(lambda module: module.body) == set()


def test_every_exported_name_exists_and_is_in_the_manual():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in dmoc.__all__:
        assert getattr(dmoc, name).__name__ == name
        assert re.search(rf"(`|dmoc\.){name}\b", text), name
