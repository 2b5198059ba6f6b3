"""What a batch computes and writes when nothing disturbs it."""

import json

import numpy as np
import pytest

import dmoc_casadi as dmoc


def test_costs_match_the_closed_form_and_failures_stay_apart(study, workers_of):
    """Without gravity the least effort costs ``6 m^2``."""
    batch = study(
        {"set": {"parameters.g": 0}, "sweep": {"parameters.m": [1, 2, 3]}},
        {"name": "hurried", "set": {"method.max_iterations": 0}},
    )
    news = []
    result = batch.run(jobs=2, progress=news.append)
    assert [run.cost for run in result.runs[:3]] == pytest.approx([6, 24, 54], rel=1e-8)
    assert batch.statuses() == ["verified"] * 3 + ["not_converged"]
    assert result.runs[3].reason and not result.passed
    assert [n.done for n in news] == [0, 1, 2, 3, 4] and news[-1] == (4, 1, 0, 4)
    saved = dmoc.load_solution(batch.out / result.runs[1].folder)
    assert dmoc.verify(saved).passed and saved.problem.values.parameter("m") == 2
    assert not workers_of()


def test_results_do_not_depend_on_the_number_of_workers(study, chain, undisturbed, numbers):
    assert numbers(study(chain).run(jobs=3)) == numbers(undisturbed)


def test_a_run_continues_from_its_nearest_verified_ancestor(study):
    batch = study(
        {"sweep": {"method.max_iterations": [0, 100, 99, 200]}, "continue": True},
        {"name": "gap", "sweep": {"final.theta": [1, 1e9, 1.1]}, "continue": True}
        | {"set": {"constraints.path": ["-50 <= u <= 50"], "method.max_iterations": 30}},
    )
    runs = batch.run().runs
    failed, cold, warm, _, first, gap, last = (
        dmoc.load_solution(batch.out / r.folder) for r in runs
    )
    assert failed.status != "verified" and gap.status != "verified"
    assert np.array_equal(cold["u"], dmoc.solve(cold.problem)["u"])
    assert warm.iterations < cold.iterations
    assert np.array_equal(last["u"], dmoc.solve(last.problem, guess=first)["u"])
    assert not np.array_equal(last["u"], dmoc.solve(last.problem)["u"])


def test_reports_are_drawn_later_without_solving_again(study):
    batch = study({"name": "one"})
    (bare,) = batch.run().runs
    arrays = batch.out / "one" / "trajectory.npz"
    written = arrays.stat().st_mtime_ns
    (drawn,) = batch.run(report=True).runs
    assert bare.report is None and drawn.report == "one/report.html"
    assert drawn.reused and arrays.stat().st_mtime_ns == written
    assert "</html>" in (batch.out / drawn.report).read_text(encoding="utf-8")
    assert batch.run().runs == (drawn,)


def test_a_compared_run_holds_its_result_the_comparison_and_its_report(study):
    batch = study({"name": "one"}, compare=True)
    (run,) = batch.run(report=True).runs
    folder = batch.out / "one"
    assert run.comparison["indirect_multiple_shooting"]["cost"] == pytest.approx(run.cost)
    assert dmoc.load_solution(folder).cost == run.cost
    assert "beside shooting" in (batch.out / run.report).read_text(encoding="utf-8")
    (folder / "comparison.json").write_text("{")
    assert batch.run().runs[0].reused
    assert json.loads((folder / "comparison.json").read_text())["methods"]["dmoc"]["converged"]


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "many"])
def test_a_bad_number_of_jobs_is_refused(study, jobs):
    batch = study({})
    with pytest.raises(dmoc.InputError, match="jobs"):
        batch.run(jobs=jobs)
    assert not batch.out.exists()
