"""The status says how far an answer can be trusted, and its notes are true."""

import time

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main
from dmoc_casadi.report.verdict import judged_afresh
from dmoc_casadi.solution import wording
from dmoc_casadi.solver import refinement
from dmoc_casadi.solver.runs import attempt

BANG = {"path": "-1 <= u <= 2", "time": {"duration": {"min": 0.1, "max": 9}}}
BANG |= {"cost": {"final": "t_f"}}


@pytest.fixture(scope="module")
def impulsive(slider):
    return dmoc.solve(slider(cost={"integral": "abs(u)"}), check=False)


def test_an_impulse_is_not_verified(impulsive):
    assert (impulsive.status, impulsive.details["tolerance_met"]) == ("unverified", False)
    assert impulsive.notes[0].startswith("The tolerance 1e-06 was not reached")
    assert "the optimum is an impulse" in impulsive.notes[1]
    assert impulsive.sensitivities is None


def test_it_stays_so_when_it_is_read_again(impulsive, tmp_path, capsys):
    impulsive.save(tmp_path)
    assert main(["verify", str(tmp_path)]) == 1
    assert capsys.readouterr().out.startswith("NOT VERIFIED: every condition holds on this mesh")
    assert judged_afresh(dmoc.load_solution(tmp_path)).status == "unverified"


@pytest.mark.parametrize(
    ("scheme", "status"), [("gauss4", "verified"), ("rectangle", "unverified")]
)
def test_a_missed_tolerance_is_verified_up_to_one_percent(slider, monkeypatch, scheme, status):
    monkeypatch.setattr(refinement, "MOST_MESHES", 1)
    problem = slider(lagrangian="x_dot^2/2 - 9*x^2", method={"scheme": scheme, "tolerance": 1e-9})
    solution = dmoc.solve(problem, check=False)
    assert (solution.status, solution.details["tolerance_met"]) == (status, False)
    assert (solution.error_estimate["cost"] > 0.01) == (status == "unverified")
    assert solution.notes[0].startswith("The tolerance 1e-09 was not reached")
    assert ("the tolerance 1e-09 was not met" in wording.cost(solution)) == (status == "verified")


def test_refinement_goes_on_where_ipopt_stops_short_of_its_own_tolerance(assert_optimum, slider):
    method = {"scheme": "gauss4", "ipopt": {"tol": 1e-17, "acceptable_tol": 1e-17}}
    exact = dmoc.solve(slider(lagrangian="x_dot^2/2 - 9*x^2", method={"tolerance": 1e-10})).cost
    solution = assert_optimum(slider(lagrangian="x_dot^2/2 - 9*x^2", method=method), exact)
    assert len(solution.details["meshes"]) > 1


def test_refinement_has_a_budget(slider, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_WORK", 1)
    solution = dmoc.solve(slider("x_dot <= 1.2", method={"tolerance": 1e-10}))
    assert len(solution.details["meshes"]) == 2 and "budget" in solution.notes[0]


def test_running_out_of_memory_keeps_the_best_answer(slider, monkeypatch):
    first = attempt.Transcription

    def only_small(problem, scheme, mesh, *rest):
        if len(mesh) > 17:
            raise MemoryError
        return first(problem, scheme, mesh, *rest)

    monkeypatch.setattr(attempt, "Transcription", only_small)
    solution = dmoc.solve(slider(**BANG))
    assert solution.cost == pytest.approx(3**0.5, rel=1e-2)
    assert "the memory ran out" in solution.notes[0]


def test_running_out_of_time_keeps_the_best_answer(slider, monkeypatch):
    """The clock jumps an hour when the second mesh begins."""
    real, stages = time.perf_counter, set()
    monkeypatch.setattr(time, "perf_counter", lambda: real() + 3600 * (len(stages) > 1))
    problem = slider(**BANG, method={"time_limit": 600})
    solution = dmoc.solve(problem, progress=lambda news: stages.add(news.stage))
    assert len(stages) == 2 and solution.cost == pytest.approx(3**0.5, rel=1e-2)
    assert "the time limit was reached" in solution.notes[0]


@pytest.mark.parametrize(
    ("method", "named"),
    [
        ({"max_iterations": 2}, "method.max_iterations"),
        ({"ipopt": {"max_iter": 2}}, "ipopt.max_iter"),
    ],
)
def test_a_note_names_the_limit_that_was_set(slider, method, named):
    assert named in dmoc.solve(slider(**BANG, method=method), check=False).notes[0]


def test_no_note_names_a_limit_that_was_not(slider, monkeypatch):
    monkeypatch.setattr(attempt, "delicate_options", lambda *_: {"max_iter": 1})
    notes = " ".join(dmoc.solve(slider(**BANG), check=False).notes)
    assert "ran out of iterations" in notes and "method." not in notes and "inf" not in notes


@pytest.mark.parametrize(
    ("time", "advice"),
    [
        ({"duration": 1, "steps": 3}, "leave out `steps`"),
        ({"duration": 1, "nodes": [0, 0.3, 0.7, 1]}, "leave out `nodes`"),
        ({"step": 1 / 3, "steps": 3}, "write `duration` for `step` and `steps`"),
    ],
)
def test_the_advice_on_a_fixed_mesh_fits_how_it_was_given(slider, time, advice):
    assert advice in dmoc.solve(slider(time=time, method={"scheme": "midpoint"})).notes[0]
