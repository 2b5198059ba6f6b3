"""Lie groups, for CasADi symbols and numbers alike."""

import re

from dmoc_casadi.groups.base import Group
from dmoc_casadi.groups.flat import S1, Euclidean
from dmoc_casadi.groups.product import Product
from dmoc_casadi.groups.se2 import SE2
from dmoc_casadi.groups.se3 import SE3
from dmoc_casadi.groups.so3 import SO3
from dmoc_casadi.support.errors import InputError, suggest

__all__ = ["S1", "SE2", "SE3", "SO3", "Euclidean", "Group", "Product", "parse_group"]

_NAMED: dict[str, Group] = {group.name: group for group in (S1, SO3, SE2, SE3)}
_PLAIN_SPELLING = str.maketrans("ℝ⁰¹²³⁴⁵⁶⁷⁸⁹", "R0123456789", "()^_ \u00a0")


def parse_group(name: str) -> Group:
    """The group that a user means by ``SO3``, ``so(3)``, ``R^3`` and the like."""
    plain = name.translate(_PLAIN_SPELLING).upper()
    if plain in _NAMED:
        return _NAMED[plain]
    if match := re.fullmatch(r"R([1-9][0-9]{0,8})?", plain):
        return Euclidean(int(match[1] or 1))
    raise InputError(f"there is no group '{name}'", suggest(plain, ["R", "R2", "R3", *_NAMED]))
