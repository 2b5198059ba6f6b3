"""Exports that are imported on first use, so that each command loads only what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module


def exports(package: str, modules: Mapping[str, str]) -> Callable[[str], object]:
    """A package's ``__getattr__``, given the module of each name.

    Packages hide it from type checkers, which would otherwise accept any misspelt name.
    """

    def look_up(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return look_up
