"""Tries the user's options on a tiny NLP, and words IPOPT's refusal from its own manual."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from dmoc_casadi.numerics.nlp.ipopt import ipopt_turn
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.statement.reading import locating
from dmoc_casadi.problem.statement.settings import LARGEST_INT, library_for, result_log
from dmoc_casadi.support.errors import InputError, suggest
from dmoc_casadi.support.threads import caught

Options = Mapping[str, object]

_KEY = ("method", "ipopt")
_FILES = ("output_file", "option_file_name")
"""Left out of a trial, which must not touch a file."""
_BRIEF = {"print_level": 0, "max_iter": 1, "print_options_documentation": "no"}


class Entry(NamedTuple):
    """Of IPOPT's manual. ``takes`` completes the sentence "write …"."""

    whole: bool
    takes: str
    words: tuple[str, ...]


def checked_options(problem: Problem) -> Options:
    """``method.ipopt`` as IPOPT is to get it. Raises `InputError` for one that it cannot use."""
    if not problem.method.ipopt:
        return {}
    with locating(problem.origins):
        if (path := problem.method.ipopt.get("output_file")) and not result_log(problem.method):
            _check_writable(str(path))
        return _checked(problem.method.ipopt)


def _check_writable(path: str) -> None:
    """IPOPT's own complaint does not name the option."""
    file = Path(path)
    exists = os.path.lexists(file)
    if not os.access(file if exists else file.parent, os.W_OK) or (exists and file.is_dir()):
        fix = "name a file in a folder that exists, and that you may write to"
        raise InputError(f"IPOPT cannot write to '{path}'", fix, (*_KEY, "output_file"))


@lru_cache(maxsize=64)
def _checked(stated: Options) -> Options:
    options = {name: _typed(name, value) for name, value in stated.items()}
    tried = {name: value for name, value in options.items() if name not in _FILES}
    if _made(tried) is None:
        name = next((name for name in tried if _made({name: tried[name]}) is None), None)
        raise _conflict(tried) if name is None else _refusal(name, tried[name])
    # An options file may name the library that these need, so only the solve itself can tell.
    if not options.get("option_file_name") and not _starts(tried):
        raise _conflict(tried)
    return options


def _typed(name: str, value: object) -> object:
    """CasADi would cut off an integer's fraction, and let a huge one overflow."""
    if isinstance(value, float) and (entry := _entry(name)) and entry.whole:
        if not value.is_integer():
            raise InputError(
                f"{value!r} is not a whole number", f"write {entry.takes}", (*_KEY, name)
            )
        return max(min(int(value), LARGEST_INT), -LARGEST_INT)
    return value


def _refusal(name: str, value: object) -> InputError:
    if (entry := _entry(name)) is None:
        fix = suggest(name[:100], manual())
        fix = fix if fix.endswith("?") else "see IPOPT's list of options, or remove it"
        return InputError("IPOPT has no such option", fix, (*_KEY, name))
    fix = suggest(str(value)[:100], entry.words) if entry.words else f"write {entry.takes}"
    return InputError(f"IPOPT does not take the value {value!r} here", fix, (*_KEY, name))


def _conflict(options: Options) -> InputError:
    """At an option without which IPOPT starts."""
    for name, value in options.items():
        if (library := library_for(name, value)) and not _starts(_only(options, name, library)):
            return InputError(
                f"'{value}' is not installed: IPOPT could not load its library",
                "remove this to use MUMPS, which comes with IPOPT, or name the library with "
                f"--set method.ipopt.{library}=PATH",
                (*_KEY, name),
            )
    culprits = (name for name in options if _starts(_only(options, *options.keys() - {name})))
    name = next(culprits, "")
    return InputError(
        "IPOPT cannot start with this value, or not together with the other options",
        "see IPOPT's list of options, or remove it",
        (*_KEY, name) if name else _KEY,
    )


def _only(options: Options, *names: str) -> Options:
    return {name: value for name, value in options.items() if name in names}


def _starts(options: Options) -> bool:
    """IPOPT loads its linear solver, and compares its options, only once it runs."""
    if (solver := _made({**options, **_BRIEF})) is None:
        return False
    with ipopt_turn(), caught("stdout"):
        solver()
    return bool(solver.stats()["return_status"] != "Invalid_Option")


def _made(options: Options) -> ca.Function | None:
    try:
        with caught("stdout"):
            return _tiny_solver(options)
    except RuntimeError:
        return None


def _tiny_solver(options: Options) -> ca.Function:
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": ca.sumsqr(x), "g": x[0] + x[1] - 1}
    ipopt = {"option_file_name": "", "sb": "yes", **options}
    return ca.nlpsol("trial", "ipopt", nlp, {"print_time": False, "ipopt": ipopt})


def _entry(name: str) -> Entry | None:
    return manual().get(name.removeprefix("resto."))


@cache
def manual() -> dict[str, Entry]:
    """The options of the installed IPOPT. Only this form of its manual gives their types."""
    asked = {"print_options_documentation": "yes", "print_advanced_options": "yes"}
    with caught("stdout") as text:
        _tiny_solver({**asked, "print_options_mode": "doxygen"})
    parts = re.split(r"\\anchor OPT_(\w+)", text.getvalue())
    return dict(zip(parts[1::2], map(_read_entry, parts[2::2]), strict=True))


def _read_entry(text: str) -> Entry:
    if number := re.search(r"this (integer|real) option is (.*?) and its default", text):
        whole = number[1] == "integer"
        limits = html.unescape(re.sub(r"<sup>(.*?)</sup>", r"^\1", number[2]))
        takes = "a whole number" if whole else "a number"
        return Entry(whole, takes if limits == "unrestricted" else f"{takes} with {limits}", ())
    listed = text.partition("Possible values:")[2].partition("</blockquote>")[0]
    words = re.findall(r"^ - ([^:\s]+)", listed, re.MULTILINE) or listed.replace(",", " ").split()
    return Entry(False, "a file's name", ()) if words == ["*"] else Entry(False, "", tuple(words))
