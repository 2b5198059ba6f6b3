from pathlib import Path

import pytest

from dmoc_casadi.files.problems.gallery import examples


def test_the_list_has_names_and_titles(dmoc):
    lines = [line.split(maxsplit=1) for line in dmoc("examples").out.splitlines()]
    assert ["ball_beam_2", "Ball and beam, case 2"] in lines


@pytest.mark.parametrize("name", examples())
def test_a_copy_stands_alone(dmoc, name):
    assert dmoc("examples", name).status == 0
    assert dmoc("check", f"{name}.yaml").status == 0


def test_a_copy_overwrites_nothing(dmoc):
    Path("slew.yaml").write_text("mine")
    assert dmoc("examples", "slew").status == 2
    assert Path("slew.yaml").read_text() == "mine"


def test_a_misspelt_name_gets_the_near_one(dmoc):
    status, _, err = dmoc("examples", "slow")
    assert status == 2
    assert "did you mean 'slew'?" in err
