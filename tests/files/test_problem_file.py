import math
import shutil

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.files.problems.gallery import examples, standalone_text


@pytest.mark.parametrize("name", examples())
def test_a_standalone_copy_is_the_same_problem(name, tmp_path):
    copy = tmp_path / "copy.yaml"
    copy.write_text(standalone_text(examples()[name]), encoding="utf-8")
    problem = dmoc.load(copy)
    assert problem == dmoc.load(examples()[name])
    assert problem.title and problem.description


def test_overrides_are_python_values():
    overrides = {"parameters.m_b": 0.6, "time.steps": 20, "title": None}
    problem = dmoc.load(str(examples()["ball_beam_2"]), overrides)
    assert problem.values.parameter("m_b") == 0.6
    assert (problem.time.steps, problem.title) == (20, "")
    assert problem.values.initial.configuration == pytest.approx([math.pi / 10, 0.5])


def test_a_fault_in_an_override_is_not_blamed_on_the_file():
    with pytest.raises(dmoc.InputError, match=r"^overrides: time\.stepz"):
        dmoc.load(examples()["slew"], {"time.stepz": 1})


def test_a_fault_in_an_extended_file_names_that_file_and_line(tmp_path):
    base = examples()["ball_beam_1"].read_text().replace("forces: {theta", "Forces: {thta")
    (tmp_path / "ball_beam_1.yaml").write_text(base)
    with pytest.raises(dmoc.InputError, match="did you mean 'theta'") as caught:
        dmoc.load(shutil.copy(examples()["ball_beam_2"], tmp_path))
    line = base[: base.index("Forces")].count("\n") + 1
    assert caught.value.origin == (str(tmp_path / "ball_beam_1.yaml"), line)
