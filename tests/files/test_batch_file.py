import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmoc_casadi as dmoc
from dmoc_casadi.batch.file.batch_file import load_batch
from dmoc_casadi.batch.file.run_names import run_name

ROOT = Path(__file__).parents[2]


def entry(*lines):
    """A batch file whose further keys start on line 3."""
    return "runs:\n  - problem: mass.yaml\n" + "".join(f"    {line}\n" for line in lines)


def sweep(*lines):
    return entry("sweep:", *(f"  {line}" for line in lines))


def test_a_sweep_is_every_combination_over_the_settings(batch_of):
    text = entry("set: {time.steps: 1e1}", "sweep: {parameters.m: [2, .5], final.x: [-1, 90°]}")
    runs = batch_of(text).runs
    expected = [(10, m, x) for m in (2, 0.5) for x in (-1, pytest.approx(np.pi / 2))]
    assert [tuple(run.settings.values()) for run in runs] == expected
    problems = [dmoc.Problem.from_mapping(run.mapping) for run in runs]
    found = [(p.time.steps, *p.values.parameters, *p.values.final.configuration) for p in problems]
    assert found == expected


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("{from: 0.1, to: 0.5, count: 5}", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("{from: 0.3, to: -0.3, count: 7}", [0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3]),
        ("{from: 1e-2, to: 10, count: 4, spacing: log}", [0.01, 0.1, 1, 10]),
        ("{From: -1, TO: -2^4, count: 5, spacing: LOG}", [-1, -2, -4, -8, -16]),
        ("{from: 0, to: 18 deg, count: 3}", pytest.approx(np.radians([0, 9, 18]))),
        ("{from: 1, to: 180 deg, count: 4}", pytest.approx(np.linspace(1, np.pi, 4))),
    ],
)
def test_ranges(batch_of, stated, expected):
    runs = batch_of(sweep(f"final.x: {stated}")).runs
    assert [run.problem().values.final.configuration[0] for run in runs] == expected
    assert [run.settings["final.x"] for run in runs] == expected


@pytest.mark.parametrize(
    ("key", "values", "models"),
    [
        ("Parameters.m", ["1", "2", "3"], 1),
        ("initial.mu_x", ["0", "m"], 1),
        ("final.x", ["1", "2", "free"], 2),
        ("time.duration", ["1", "2*m"], 1),
        ("time.steps", ["3", "5"], 2),
        ("cost.integral", ["u^2", "u^4"], 2),
        ("method.scheme", ["midpoint", None], 2),
    ],
)
def test_a_run_is_the_problem_that_its_settings_give(batch_of, tmp_path, key, values, models):
    listed = ", ".join(value or "null" for value in values)
    problems = [run.problem() for run in batch_of(sweep(f"{key}: [{listed}]")).runs]
    assert problems == [dmoc.load(tmp_path / "mass.yaml", {key: value}) for value in values]
    assert len({id(problem.model) for problem in problems}) == models


def test_editing_the_problem_file_does_not_change_a_batch_that_was_read(batch_of, tmp_path):
    batch = batch_of(sweep("time.steps: {from: 1, to: 40, count: 40}"))
    (tmp_path / "mass.yaml").unlink()
    assert [run.mapping["time"]["steps"] for run in batch.runs] == list(range(1, 41))


def test_a_run_follows_an_earlier_one_that_is_one_step_away(batch_of):
    keys = "{parameters.m: [1, 2, 3], final.x: [1, 2], initial.x: [1, 2, 3]}"
    text = f"runs:\n  - mass.yaml\n  - {{problem: mass.yaml, continue: yes, sweep: {keys}}}"
    runs = batch_of(text).runs
    assert [run.follows for run in runs[:2]] == [None, None]
    depths = {1: 0}
    for index, run in enumerate(runs[2:], 2):
        steps = [value - runs[run.follows].settings[key] for key, value in run.settings.items()]
        assert sorted(steps) == [0, 0, 1]
        depths[index] = depths[run.follows] + 1
    assert max(depths.values()) == 5  # the distance across the grid, not its 18 runs


def test_names_outlast_a_finer_reordered_sweep(batch_of):
    def names(*lines):
        return {run.name: run.settings for run in batch_of(sweep(*lines)).runs}

    before = names("parameters.m: {from: 0.1, to: 0.7, count: 4}", "final.x: [1, 0.50]")
    after = names("final.x: [.5, 2, 1.0]", "parameters.m: {from: 0.1, to: 0.7, count: 7}")
    assert {name: after[name] for name in before} == before


def test_entries_of_one_file_get_folders_of_their_own(batch_of):
    text = "runs: [mass.yaml, mass.yaml, {problem: mass.yaml, name: mass-2}, mass.yaml]"
    assert [run.name for run in batch_of(text).runs] == ["mass", "mass-3", "mass-2", "mass-4"]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text(min_size=1) | st.sampled_from(["..", "../up", "C:\\x", "nul", "con.txt", "x" * 300]))
def test_any_label_gives_a_safe_name_of_its_own(label):
    values = {"title": label}
    for name in (run_name(label, {}, {}), run_name(label, values, values)):
        assert re.fullmatch(r"[a-z0-9_][a-z0-9_.=-]{0,79}", name)
        assert not name.endswith(".")
        assert name.partition(".")[0] not in ("con", "nul")
    assert run_name(f"M{label}", {}, {}) != run_name(f"m{label}", {}, {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_gives_the_same_runs(batch_of, encoding):
    text = entry("name: légère", "sweep: {final.x: [9°, 1]}")
    names = [run.name for run in batch_of(text).runs]
    saved = text.replace("mass", ".\\mass").replace("runs", "Runs").replace("sweep", "SWEEP")
    assert [run.name for run in batch_of(saved.replace("\n", "\r\n"), encoding).runs] == names
    assert [run.name for run in batch_of(text.replace("é", "e\u0301")).runs] == names


def test_an_entry_may_overrule_compare(batch_of):
    text = "compare: true\ntime_limit: 2*60\nruns: [mass.yaml, {problem: mass.yaml, compare: no}]"
    batch = batch_of(text)
    assert ([run.compare for run in batch.runs], batch.time_limit) == ([True, False], 120)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("title: x\nrun: [mass.yaml]", 2, "did you mean 'runs'"),
        ("title: x\nruns: []", 2, "list of runs"),
        ("runs:\n  - name: x", 2, "must name one problem file"),
        ("runs:\n  - mas.yaml", 2, "did you mean 'mass.yaml'"),
        ("runs:\n  - batch.yaml", 2, "is a batch file"),
        ("lagrangian: x", None, "dmoc solve"),
        ("runs: [mass.yaml]\ntime_limit: 0", 2, "within 0 seconds"),
        (entry("name: a") + "  - {problem: mass.yaml, name: a}", 4, "share the folder 'a'"),
        (entry("swep: {}"), 3, "did you mean 'sweep'"),
        (entry("continue: true"), 3, "no sweep"),
        (entry("continue: true", "sweep: {coordinates.x: [R, S1]}"), 3, "no guess"),
        (entry("set: {parameters.M: 2}"), 3, "did you mean 'm'"),
        (entry("set: {parameters.m: 0,5}"), 3, "decimal comma"),
        (entry("set: {time.steps: 3}", "sweep: {Time.Steps: [1, 2]}"), 4, "replaces 'time.steps'"),
        (sweep("final.x: [1, 2]", "final: [free]"), 5, "replaces 'final.x'"),
        (sweep("m: [1, 2]"), 4, "write parameters.m"),
        (sweep("final.x: 2"), 4, "goes under 'set'"),
        (sweep("final.x: []"), 4, "empty list"),
        (sweep("final.x: [1, 2, 1.0]"), 4, "comes twice"),
        (sweep("final.x: {from: 1, to: 1, count: 2}"), 4, "comes twice"),
        (sweep("final.x: {from: 1, to: 2}"), 4, "no 'count'"),
        (sweep("final.x: {from: 1, to: 2, count: 1e9}"), 4, "to 100,000"),
        (sweep("final.x: {from: 0, to: 2, count: 3, spacing: log}"), 4, "cross zero"),
        (sweep("final.x: {from: 1, to: 2, count: 3, spacing: logs}"), 4, "did you mean 'log'"),
        (sweep("time.steps: {from: 1, to: 2, count: 3}"), 4, "with time.steps = 1.5"),
        (sweep("final.x: [1]", "time.duration: [1, -1]"), 5, "final.x = 1, time.duration = -1"),
        (sweep("parameters.m: [1, 0]"), 2, "no inertia.*\n.*with parameters.m = 0"),
        (sweep("parameters.m: {from: 250, to: 0, count: 251}"), 2, "no inertia"),
        (entry("set: {cost.final: sqrt(x)}", "sweep: {final.x: [1, -1]}"), 3, "NaN.*\n.*x = -1"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_a_fix(batch_of, tmp_path, text, line, words):
    with pytest.raises(dmoc.InputError, match=words) as refusal:
        batch_of(text)
    assert refusal.value.origin == (str(tmp_path / "batch.yaml"), line)
    assert refusal.value.fix


def test_a_sweep_past_the_limit_is_refused_without_being_expanded(batch_of):
    keys = ("parameters.m", "final.x", "initial.x")
    with pytest.raises(dmoc.InputError, match=r"1,000,000,000,000,000 runs.*limit is 100,000"):
        batch_of(sweep(*(f"{key}: {{from: 1, to: 2, count: 1e5}}" for key in keys)))


def test_the_gallery_config_has_every_problem():
    files = [run.entry.file.resolve() for run in load_batch(ROOT / "configs/gallery.yaml").runs]
    assert sorted(files) == sorted((ROOT / "problems").resolve().glob("*.yaml"))


def test_the_paper_config_compares_the_four_cases():
    runs = load_batch(ROOT / "configs/paper.yaml").runs
    cases = ["ball_beam_1", "ball_beam_2", "cart_pole_1", "cart_pole_2"]
    assert [run.name for run in runs if run.compare] == cases
