"""The package imports only what it declares, and nothing that Windows lacks."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import dmoc_casadi as dmoc

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes())
    for path in (ROOT / "dmoc_casadi").rglob("*.py")
}
POSIX_MODULES = {"curses", "fcntl", "grp", "posix", "pty", "pwd", "readline", "resource"}
POSIX_MODULES |= {"syslog", "termios", "tty"}
# What each of these modules has on every system. Extend a list from Python's documentation.
PORTABLE = {
    "os": "O_WRONLY PathLike R_OK W_OK X_OK access cpu_count devnull dup dup2 environ fdopen "
    "fspath fstat fsync getpid name open path pathsep scandir sep",
    "signal": "SIGINT SIGTERM SIG_DFL SIG_IGN Signals default_int_handler getsignal signal",
    "select": "",
}


def imported(tree):
    """Dotted names: ``from os import fork`` gives ``os.fork``."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def posix_only(tree):
    """What a source uses that is not portable, unless it asks with ``hasattr`` first."""
    used, asked_for = set(imported(tree)), set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=ast.Name(id=module), attr=name) if module in PORTABLE:
                used.add(f"{module}.{name}")
            case ast.Call(
                func=ast.Name(id="hasattr"), args=[ast.Name(id=module), ast.Constant(name)]
            ):
                asked_for.add(f"{module}.{name}")
            case ast.keyword(arg="preexec_fn" | "pass_fds" as name):
                yield name
    for dotted in sorted(used - asked_for):
        module, name, *_ = [*dotted.split("."), None]
        portable = module not in PORTABLE or name in [None, *PORTABLE[module].split()]
        if module in POSIX_MODULES or not portable:
            yield dotted


def test_the_imports_are_the_declared_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["cluster"]
    modules = {name.split(".")[0] for tree in SOURCES.values() for name in imported(tree)}
    modules -= {*sys.stdlib_module_names, "dmoc_casadi"}
    providers = packages_distributions()
    used = {providers.get(module, [module])[0].lower() for module in modules}
    assert used == {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def test_the_package_uses_nothing_that_only_posix_has():
    assert [(path, name) for path, tree in SOURCES.items() for name in posix_only(tree)] == []


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("import fcntl", ["fcntl"]),
        ("from os import fork", ["os.fork"]),
        ("signal.SIGALRM", ["signal.SIGALRM"]),
        ("Popen(command, preexec_fn=prepare)", ["preexec_fn"]),
        ("hasattr(os, 'getuid') and os.getuid()", []),
    ],
)
def test_the_search_finds_what_only_posix_has(source, found):
    assert list(posix_only(ast.parse(source))) == found


def test_every_exported_name_exists_and_is_in_the_manual():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in dmoc.__all__:
        assert getattr(dmoc, name).__name__ == name
        assert re.search(rf"(`|dmoc\.){name}\b", text), name
