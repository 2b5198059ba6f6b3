import pytest

from dmoc_casadi.files.problems.extending import read_extended
from dmoc_casadi.support.errors import InputError, Origin

BASE = """\
parameters: {m: 1, g: 9.8}
coordinates: {x: R, R: {group: SO3, Velocity: w, momentum: p}}
time: {duration: {min: 1, max: 2}, steps: 10}
initial: {x: 0, x_dot: 1, p: [0, 0, 0], at_rest: true}
constraints: {path: [a, b]}
"""


@pytest.fixture
def extended(tmp_path):
    def extended(child, base=BASE):
        (tmp_path / "cases").mkdir()
        (tmp_path / "base.yaml").write_text(base)
        (tmp_path / "cases/child.yaml").write_text(f"Extends: ../base.yaml\n{child}")
        return read_extended(tmp_path / "cases/child.yaml")

    return extended


def test_mappings_are_joined_one_level_deep(extended):
    content = extended("time: {duration: {min: 3}}\nconstraints: {path: [c]}\ntitle: T").content
    assert content["time"] == {"duration": {"min": "3"}, "steps": "10"}
    assert content["constraints"] == {"path": ["c"]}
    assert list(content) == ["parameters", "coordinates", "time", "initial", "constraints", "title"]


def test_keys_match_in_any_case_but_names_do_not(extended):
    content = extended("Parameters: {M: 2}\nTIME: {Steps: 5}\ninitial: {At_Rest: no}").content
    assert content["parameters"] == {"m": "1", "g": "9.8", "M": "2"}
    assert content["time"]["steps"] == "5"
    assert content["initial"]["at_rest"] == "no"


def test_a_key_in_two_cases_is_not_silently_joined(extended):
    assert extended("time: {steps: 5, Steps: 6}").content["time"].keys() >= {"steps", "Steps"}


def test_null_removes(extended):
    content = extended("parameters: {g: null}\nconstraints: ~").content
    assert content["parameters"] == {"m": "1"}
    assert "constraints" not in content


def test_removing_a_misspelt_name_is_refused(extended):
    with pytest.raises(InputError, match=r"child\.yaml, line 2: initial\.x_dt(.|\n)*'x_dot'"):
        extended("initial: {x_dt: null}")


def test_each_key_keeps_the_file_that_wrote_it(extended, tmp_path):
    origins = extended("\nParameters: {g: 1}\nconstraints: {path: [c]}").origins
    child, base = str(tmp_path / "cases/child.yaml"), str(tmp_path / "cases/../base.yaml")
    assert origins[()] == Origin(child)
    assert origins["parameters", "g"] == Origin(child, 3)
    assert origins["parameters", "m"] == Origin(base, 1)
    assert origins["constraints", "path", 0] == Origin(child, 4)
    assert ("constraints", "path", 1) not in origins


def test_a_velocity_and_a_momentum_replace_each_other(extended):
    initial = extended("initial: {mu_x: 2, w: free}").content["initial"]
    assert initial == {"x": "0", "at_rest": "true", "mu_x": "2", "w": "free"}


@pytest.mark.parametrize(
    ("base", "child", "keys"),
    [
        ("duration: 1, steps: 2", "nodes: [0, 1]", {"duration", "nodes"}),
        ("duration: 1, Nodes: [0, 1]", "steps: 2", {"duration", "steps"}),
        ("step: 1, steps: 2", "duration: 3", {"duration", "steps"}),
        ("duration: 1, steps: 2", "step: 1, steps: 3", {"step", "steps"}),
        # These contradict themselves or are ambiguous, and stay to be refused.
        ("duration: 1, steps: 2", "step: 1", {"duration", "step", "steps"}),
        ("duration: 1", "steps: 2, nodes: [0, 1]", {"duration", "steps", "nodes"}),
    ],
)
def test_one_way_to_state_the_mesh_replaces_another(extended, base, child, keys):
    assert extended(f"time: {{{child}}}", f"time: {{{base}}}").content["time"].keys() == keys


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("extends: cases/child.yaml", r"cycle: child\.yaml -> base\.yaml -> child\.yaml"),
        ("extends: gone.yaml", r"base\.yaml, line 1: extends: .*gone\.yaml: there is no such file"),
        ("extends: [a.yaml, b.yaml]", "must name one file"),
        ("a: 1\na: 2", r"base\.yaml, line 2: a: this key is repeated"),
    ],
)
def test_faults_along_the_chain(extended, base, message):
    with pytest.raises(InputError, match=message):
        extended("", base)
