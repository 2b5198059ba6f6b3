"""The search, against optima that are known in closed form or by symmetry."""

import json
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli.entry import main
from dmoc_casadi.solution import wording
from dmoc_casadi.solver.search import workers as search_workers
from dmoc_casadi.solver.search.candidates import candidates
from dmoc_casadi.support import cores

# No test may depend on how busy the machine is.
SEARCH = {"search": True, "time_limit": 600}


def spin_cost(turns):
    """A wheel that spins once a second is to be 0.5 rad further on after that second."""
    return 6 * (0.5 + math.tau * (turns - 1)) ** 2


@pytest.fixture(scope="module")
def wheel(point_mass):
    def build(**changes):
        ends = {"initial": {"x": 0, "x_dot": math.tau}, "final": {"x": 0.5, "x_dot": math.tau}}
        # The guess holds the plain solve to the short way, so that the search has a turn to find.
        keys = {"coordinates": {"x": "S1"}, "guess": {"x": "0.5*t"}, "method": SEARCH}
        return point_mass(**{**keys, **ends, **changes})

    return build


@pytest.fixture(scope="module")
def wound(wheel):
    return dmoc.solve(wheel())


def workers():
    """This process's own. Its other children, such as a browser's, may end at any moment."""
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if child.status() != "zombie" and "search_worker" in str(child.cmdline()):
                found.append(child)
    return found


def test_every_listed_optimum_is_a_winding_and_the_best_is_returned(wound):
    optima = wound.details["optima"]
    assert wound.cost == pytest.approx(spin_cost(1))
    assert wound["x"][-1] == pytest.approx(0.5 + math.tau)
    assert [row["cost"] for row in optima] == pytest.approx([spin_cost(n) for n in (1, 0, -1)])
    assert optima[1]["origin"] == "first guess"
    assert optima[0]["count"] > 1
    assert wound.details["search_complete"]
    assert f"without the search gives {spin_cost(0):.7g}" in wound.notes[-1]


def test_a_spinning_body_keeps_its_turn():
    spin = {"w": [0, 0, math.tau]}
    problem = dmoc.Problem(
        coordinates={"R": {"group": "SO3", "velocity": "w"}},
        controls={"u": 3},
        lagrangian="dot(w, w)/2",
        forces={"R": "u"},
        time={"duration": 1, "steps": 12},
        initial={"R": "rotz(0)", **spin},
        final={"R": "rotz(0.5)", **spin},
        cost={"integral": "dot(u, u)/2"},
        method={**SEARCH, "scheme": "gauss4", "max_iterations": 30},
    )
    assert dmoc.solve(problem).cost < spin_cost(1) * (1 + 1e-6)


def test_a_guess_on_the_long_side_of_an_obstacle_is_left(point_mass):
    def passing(side, **method):
        problem = point_mass(
            coordinates={"x": "R", "y": "R"},
            controls=["u", "w"],
            lagrangian="(x_dot^2 + y_dot^2)/2",
            forces={"x": "u", "y": "w"},
            time={"duration": 1, "steps": 20},
            initial={"x": 0, "y": 0, "at_rest": True},
            final={"x": 1, "y": 0, "at_rest": True},
            constraints={"path": ["(x - 0.5)^2 + (y - 0.05)^2 >= 0.04"]},
            cost={"integral": "(u^2 + w^2)/2"},
            guess={"y": f"{side}*0.3*sin(pi*t)"},
            method={"scheme": "gauss4", **method},
        )
        return dmoc.solve(problem).cost

    assert passing(1, **SEARCH) == pytest.approx(passing(-1))
    assert passing(-1) < 0.7 * passing(1)


def test_a_cart_pole_is_left_to_swing_and_one_worker_finds_what_three_do(gallery, monkeypatch):
    short = {"time.duration": 2, "time.steps": 200, "initial.xi": 0.2, "parameters.l": 0.2}
    plain = dmoc.solve(gallery("cart_pole_1", short))
    problem = gallery("cart_pole_1", short | {f"method.{key}": SEARCH[key] for key in SEARCH})
    found = []
    for count in (1, 3):
        monkeypatch.setattr(search_workers, "usable_cores", lambda count=count: count)
        found.append(dmoc.solve(problem))
    alone, shared = found
    assert alone.steps == 200
    assert alone.cost < plain.cost / 10
    assert dmoc.verify(alone).passed
    assert alone.iterations == shared.iterations > plain.iterations
    assert alone.details["optima"] == shared.details["optima"]
    assert np.array_equal(alone["u"], shared["u"])


def test_the_seed_decides_the_guesses(wheel):
    first, again, other = (candidates(wheel(method={"seed": seed})) for seed in (1, 1, 2))
    assert first == again != other


def test_without_time_the_plain_answer_stands(wheel, monkeypatch):
    monkeypatch.setattr("dmoc_casadi.solver.search.searching.DEFAULT_SECONDS", 0)
    solution = dmoc.solve(wheel(method={"search": True}))
    assert solution.cost == pytest.approx(spin_cost(0))
    assert not solution.details["search_complete"]
    assert "another run may give another answer" in solution.notes[-1]


def test_an_interrupt_ends_the_search_and_its_workers(wheel):
    def interrupt(progress):
        if progress.stage.startswith("search"):
            assert workers()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dmoc.solve(wheel(), progress=interrupt)
    assert not workers()


def test_a_dead_worker_costs_no_more_than_its_guess(wheel):
    def kill(progress):
        if progress.stage.startswith("search, guess 1 "):
            for worker in workers():
                worker.kill()

    assert dmoc.solve(wheel(), progress=kill).cost == pytest.approx(spin_cost(1))


def test_a_worker_counts_one_core(monkeypatch):
    monkeypatch.setenv("DMOC_WORKER", "1")
    assert cores.usable_cores() == 1


def test_a_batch_searches(wheel, tmp_path):
    (tmp_path / "wheel.yaml").write_text(json.dumps(wheel().to_mapping()))
    (tmp_path / "batch.yaml").write_text("runs: [{problem: wheel.yaml}]")
    (run,) = dmoc.run_batch(tmp_path / "batch.yaml", tmp_path / "out", report=False).runs
    assert run.cost == pytest.approx(spin_cost(1))


def test_the_command_and_its_report_say_best_found(wheel, tmp_path, capfd):
    file, out = tmp_path / "wheel.yaml", tmp_path / "out"
    file.write_text(json.dumps(wheel(method={"time_limit": 600}).to_mapping()))
    assert main(["solve", str(file), "--search", "--out", str(out)]) == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    for text in (capfd.readouterr().out, page):
        assert "best found" in text
        assert f"{spin_cost(-1):.7g}" in text
    assert "another winding of x" in page


def test_a_damaged_list_of_optima_is_not_shown(wound):
    assert "best found" not in wording.cost(replace(wound, details={"optima": [{"cost": "low"}]}))
