"""What one worker shares between its runs."""

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.batch.agenda import Agenda
from dmoc_casadi.batch.file.batch_file import load_batch
from dmoc_casadi.batch.workers import work
from dmoc_casadi.batch.workers.task import Task


def solving(mapping):
    return Task("solve", mapping, None, False, None)


def test_each_structure_is_set_up_once_and_sharing_changes_no_bit(study, monkeypatch):
    sweep = {"parameters.m": [1, 2], "time.steps": [4, 5, 6, 7, 8]}
    runs = load_batch(study({"sweep": sweep}).file).runs
    alone = work.Workshop().carry_out(solving(runs[-1].mapping))
    agenda, workshop, set_up, engine = Agenda(runs), work.Workshop(), [], work.Engine
    monkeypatch.setattr(work, "Engine", lambda p: set_up.append(p.time.steps) or engine(p))
    for index in range(len(runs)):
        agenda.add(index, "solve")
    while agenda:
        last = workshop.carry_out(solving(runs[agenda.pop()[0]].mapping))
    assert last.files["trajectory.npz"] == alone.files["trajectory.npz"]
    workshop.carry_out(solving(runs[0].mapping))  # long since dropped, as memory is bounded
    assert set_up == [4, 5, 6, 7, 8, 4]


def test_an_error_is_an_outcome(point_mass):
    mapping = point_mass().to_mapping() | {"lagrangian": "mass*x_dot^2"}
    files, failure = work.Workshop().carry_out(solving(mapping))
    assert not files and "lagrangian" in failure and "mass" in failure


@pytest.mark.parametrize(
    ("changes", "shared"),
    [
        ({"parameters": {"m": 3}, "title": "Heavy", "guess": {"x": "t^2"}}, True),
        ({"time": {"duration": 2, "steps": 9}}, True),
        ({"lagrangian": "m*x_dot^2"}, False),
        ({"constraints": {"path": ["u <= 5"]}}, False),
        ({"final": {"x": 1, "x_dot": "free"}}, False),
        ({"parameters": {"k": 2, "m": 1}}, False),
        ({"time": {"duration": {"min": 1, "max": 2}, "steps": 4}}, False),
    ],
)
def test_a_problem_shares_only_a_model_that_fits(point_mass, changes, shared):
    first, alone = point_mass(), point_mass(**changes)
    second = dmoc.Problem.from_mapping(alone.to_mapping(), like=[first])
    assert (second.model is first.model) == shared
    assert second == alone and dmoc.solve(second).cost == dmoc.solve(alone).cost
