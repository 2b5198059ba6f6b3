"""Every kind of page, as a browser shows it."""

from dataclasses import replace

import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.report import solution_report
from dmoc_casadi.solution import Residual, Verification, from_summary

MARKUP = '</title><script>alert("$a_b$")</script> {{ 7*7 }} & <b>'


@pytest.fixture
def show(open_page, tmp_path):
    """The page of a result. It must load cleanly, and fit the window."""

    def open_report(result, width=1200):
        page = open_page(dmoc.write_report(result, tmp_path), width)
        assert (page.errors, page.requests) == ([], [])
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    return open_report


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_a_paper_case_leads_with_its_verdict_and_has_a_working_slider(show, solved):
    solution = solved("ball_beam_1")
    page = show(solution)
    estimate = f"on this mesh (estimated error {solution.error_estimate['cost']:.0e})"
    assert texts(page, ".headline") == [f"Verified cost {solution.cost:.10g} {estimate}"]
    assert texts(page, "h2") == [
        *("Problem", "Animation", "Configurations", "Momenta", "Velocities", "Controls"),
        *("Accuracy", "Costates", "Multipliers", "Sensitivities", "Feedback"),
        *("Residuals", "Convergence", "Notes"),
    ]
    assert page.locator("#multipliers svg").count() == 6
    animation = page.locator("#animation")
    before = animation.screenshot()
    animation.locator("input[type=range]").press("End")
    assert "t = 10" in animation.inner_text()
    assert animation.screenshot() != before
    assert (page.errors, page.requests) == ([], [])


def test_a_pose_fits_a_phone(show, solved):
    page = show(solved("underwater_vehicle"), width=360)
    assert texts(page, "#configurations figcaption") == ["g: rotation vector (rad)", "g: position"]


def test_users_text_stays_text(show, point_mass):
    def limit(s):
        return s.x**2 <= 4

    limit.__name__ = MARKUP
    problem = point_mass(title=MARKUP, description=MARKUP, constraints={"path": [limit]})
    page = show(replace(dmoc.solve(problem), notes=(MARKUP,)))
    assert page.title() == MARKUP
    assert texts(page, "h1, #problem > p, #notes p") == [MARKUP] * 3
    assert texts(page, "#constraints figcaption")[0].startswith(MARKUP)


def test_a_failed_solve_says_why_first(show, point_mass):
    solution = dmoc.solve(point_mass(constraints={"path": ["-1 <= u <= 1"]}), check=False)
    page = show(solution)
    assert texts(page, ".verdict.bad strong") == ["INFEASIBLE"]
    assert texts(page, ".lead") == [solution.notes[0]]
    assert page.locator("#residuals td.bad").count() == len(solution.verification.failures()) > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e308])
def test_an_iterate_that_is_not_finite_is_drawn(show, solved, damage):
    solution = solved("slew", {"time.steps": 20})
    arrays = {
        name: values if name.startswith("time.") else np.full_like(values, damage)
        for name, values in solution.arrays.items()
    }
    page = show(from_summary(solution.problem, arrays, solution.summary()))
    assert texts(page, ".headline strong") == ["NOT VERIFIED"]
    assert "not finite" in page.locator("#controls").inner_text()


def test_a_comparison_shows_every_method(show, point_mass):
    page = show(dmoc.compare(point_mass(title=MARKUP), trials=1), width=390)
    assert page.title().startswith(MARKUP)
    outcomes, costs = (texts(page, f"#methods tr:nth-child({row}) td") for row in (1, 2))
    assert outcomes == ["converged"] * 4
    assert list(map(float, costs)) == pytest.approx([6] * 4, rel=0.1)
    assert len(texts(page, "#trajectories figure:first-child .legend span")) == 3
    assert texts(page, "#robustness td") == ["1 of 1"] * 8


def test_a_method_that_does_not_apply_says_so(show, point_mass):
    comparison = dmoc.compare(point_mass(constraints={"path": ["x_dot <= 1.4"]}))
    methods = show(comparison).locator("#methods").inner_text()
    assert methods.count("does not apply") >= 2
    assert comparison.methods["indirect_multiple_shooting"].note in methods


def test_100_000_steps_of_noise_stay_under_3_mb(solved):
    coarse, steps, random = solved("two_bodies"), 100_000, np.random.default_rng(0)
    arrays = dict(coarse.arrays)
    for name, values in coarse.arrays.items():
        if name != "solver.history":
            count = steps + len(values) - coarse.steps
            arrays[name] = values[random.integers(len(values), size=count)]
    arrays["time.nodes"] = arrays["time.controls"] = np.linspace(0, coarse.duration, steps + 1)
    noise = {name: Residual.along(random.random(steps)) for name in coarse.verification.residuals}
    page = solution_report(replace(coarse, arrays=arrays, verification=Verification(noise)))
    assert "100,000 steps" in page
    assert len(page.encode()) < 3e6
