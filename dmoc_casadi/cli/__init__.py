"""The ``dmoc`` command."""

from dmoc_casadi.cli.entry import main

__all__ = ["main"]
