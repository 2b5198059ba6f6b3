"""How users name a group."""

import pytest

from dmoc_casadi import InputError
from dmoc_casadi.groups import S1, SE2, SE3, SO3, Euclidean, Product, parse_group

SPELLINGS = {
    Euclidean(1): ["R", "r1", "ℝ"],
    Euclidean(12): ["R12", "R^12", "ℝ¹²"],
    S1: ["S1", "S^1", "s¹"],
    SO3: ["SO3", "so(3)", "SO_3"],
    SE2: ["SE2", " SE (2) "],
    SE3: ["SE3", "se(3)"],
}


@pytest.mark.parametrize("group", SPELLINGS, ids=str)
def test_spellings(group):
    assert {parse_group(name) for name in SPELLINGS[group]} == {group}


@pytest.mark.parametrize("name", ["", "R0", "R-1", "R2.5", "S2", "SO4", "SO3xR", "R" + "9" * 5000])
def test_unknown_names_are_refused_with_a_fix(name):
    with pytest.raises(InputError, match="there is no group") as caught:
        parse_group(name)
    assert caught.value.fix


def test_groups_are_equal_when_their_factors_are():
    assert Product([S1, Euclidean(2)]) == Product([S1, Euclidean(2)]) != Product([Euclidean(2), S1])
    assert Euclidean(1) != S1
