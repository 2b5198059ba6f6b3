"""What the figures hold, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.report.charts import GREY, LIMITS
from dmoc_casadi.report.page import charts_in
from dmoc_casadi.report.plotting import panel_svg
from dmoc_casadi.report.problem_rows import problem_rows
from dmoc_casadi.report.solution_page import solution_sections


def charts(solution):
    found = charts_in(solution_sections(solution))
    return {chart.name: {panel.title: panel for panel in chart.panels} for chart in found}


def lines(panel, style="solid"):
    return [line for line in panel.lines if line.style == style]


def test_two_gauss_steps_are_drawn_on_their_own_curves(point_mass):
    found = charts(dmoc.solve(point_mass(parameters={"m": 2}, time={"duration": 1, "steps": 2})))
    for chart, title, exact in (
        ("configurations", "x", lambda t: 3 * t**2 - 2 * t**3),
        ("velocities", "x_dot", lambda t: 6 * t - 6 * t**2),
        ("momenta", "mu_x", lambda t: 12 * t - 12 * t**2),
        ("controls", "u", lambda t: 12 - 24 * t),
    ):
        (curve,), (dots,) = lines(found[chart][title]), lines(found[chart][title], "dots")
        assert np.diff(curve.x).max() < 0.01
        assert curve.y == pytest.approx(exact(curve.x), abs=1e-7)
        assert dots.y == pytest.approx(exact(dots.x), abs=1e-7)


def test_the_free_last_control_is_marked_but_does_not_set_the_axis(solved):
    solution = solved("ball_beam_1")
    panel, u = charts(solution)["controls"]["u"], solution["u"]
    low, high = panel.span
    assert u[-1] < low < u[:-1].min() < u[:-1].max() < high
    assert high - low < 1.2 * np.ptp(u[:-1])
    assert [line.label for line in panel.legend()] == [f"last: {u[-1]:.4g} (off the axis)"]


def test_bounds_are_drawn_with_their_variables(point_mass):
    path = ["-5 <= u <= 7", "2*x <= 1 + 2*t", "x_dot >= -1000"]
    found = charts(dmoc.solve(point_mass(constraints={"path": path})))
    control, position = found["controls"]["u"], found["configurations"]["x"]
    assert [set(lines(control, side)[0].y) for side in ("lower", "upper")] == [{-5}, {7}]
    assert control.span[1] > 7
    (extra,) = lines(position, "upper")
    assert (extra.y, extra.colour) == (pytest.approx(0.5 + extra.x), GREY)
    assert list(found["velocities"]["x_dot"].remarks()) == ["Limits off the axis: -1000."]
    assert "constraints" not in found
    (multipliers,) = found["constraint-multipliers"]
    assert multipliers == "multipliers of -5 <= u"


def test_other_constraints_are_drawn_against_their_limits(point_mass):
    path = ["-1 <= x*x_dot <= 2", "x_dot + 1 >= x", lambda s: s.x**2 <= 4]
    solution = dmoc.solve(point_mass(constraints={"path": path, "at": {0.3: ["x + x_dot <= 9"]}}))
    chain, difference, function = charts(solution)["constraints"].values()
    t = lines(chain)[0].x
    x, v = 3 * t**2 - 2 * t**3, 6 * t - 6 * t**2
    for panel, curve, limits in (
        (chain, x * v, {"lower": -1, "upper": 2}),
        (difference, v + 1 - x, {"lower": 0}),
        (function, x**2 - 4, {"upper": 0}),
    ):
        assert lines(panel)[0].y == pytest.approx(curve, abs=1e-5)
        assert {line.style: line.y[0] for line in panel.lines[1:]} == limits
    (section,) = (s for s in solution_sections(solution) if s.title == "Constraints")
    ((text, t, subject, *numbers),) = section.blocks[-1].rows
    assert (text, t, subject) == ("x + x_dot <= 9", "0.3", "x + x_dot")
    assert list(map(float, numbers)) == pytest.approx([0.216 + 1.26, 9], abs=1e-4)


def test_a_pose_is_a_rotation_vector_and_a_position(solved):
    solution = solved("underwater_vehicle")
    turn, position = (
        np.column_stack([line.y for line in lines(panel, "dots")])
        for panel in charts(solution)["configurations"].values()
    )
    poses = solution["g"]
    assert turn == pytest.approx(Rotation.from_matrix(poses[:, :3, :3].copy()).as_rotvec())
    assert position == pytest.approx(poses[:, :3, 3])


@pytest.mark.parametrize(
    ("rate", "title", "z"),
    [(4, "R: rotation vector (rad)", lambda a: a), (14, "R: quaternion", lambda a: np.sin(a / 2))],
)
def test_a_spin_has_no_jumps(rate, title, z):
    spin = dmoc.Problem(
        coordinates={"R": {"group": "SO3", "velocity": "w"}},
        controls={"u": 3},
        lagrangian="sumsq(w)/2",
        forces={"R": "u"},
        time={"duration": 1, "steps": 12},
        initial={"R": "identity", "w": [0, 0, rate]},
        final="free",
        cost={"integral": "sumsq(u)"},
        method={"scheme": "gauss4"},
    )
    curve = lines(charts(dmoc.solve(spin))["configurations"][title])[-1]
    assert curve.y == pytest.approx(z(rate * curve.x), abs=1e-6)


def test_every_profile_is_drawn_up_to_its_worst(solved):
    solution = solved("ball_beam_1")
    panels = charts(solution)["residuals"].values()
    drawn = {line.label: line.y.max() for panel in panels for line in lines(panel)}
    residuals = dmoc.verify(solution).residuals
    assert drawn == {name: r.worst for name, r in residuals.items() if r.profile is not None}


def test_many_scalars_share_panels_without_repeating_a_colour(point_mass):
    names = [f"x{index}" for index in range(14)]
    problem = point_mass(
        coordinates=dict.fromkeys(names, "R"),
        lagrangian=" + ".join(f"m*{name}_dot^2" for name in names),
        forces=dict.fromkeys(names, "u"),
        initial={**dict.fromkeys(names, 0), "at_rest": True},
        final="free",
    )
    panels = charts(dmoc.solve(problem))["configurations"].values()
    assert [line.label for panel in panels for line in panel.legend()] == names
    assert [len({line.colour for line in lines(panel)}) for panel in panels] == [6, 6, 2]


def test_an_equality_is_one_line_that_bars_neither_side(point_mass):
    problem = point_mass(controls=["u", "w"], constraints={"path": ["w - u^2 == 1"]})
    (panel,) = charts(dmoc.solve(problem))["constraints"].values()
    assert {line.style for line in panel.lines} & set(LIMITS) == {"equal"}
    assert "opacity: 0.14" not in panel_svg(panel, 100, wide=False)


@pytest.mark.parametrize("scheme", ["trapezoid", "gauss4"])
def test_path_multipliers_do_not_show_the_grading_of_the_mesh(point_mass, scheme):
    """The idle control rests on its limit, where the multiplier balances the cost's slope, 3."""
    problem = point_mass(
        controls=["u", "w"],
        time={"duration": 2, "nodes": [0, 0.1, 0.12, 0.5, 0.6, 1]},
        constraints={"path": ["w >= 1"]},
        cost={"integral": "u^2/2 + 3*w"},
        method={"scheme": scheme},
    )
    (panel,) = charts(dmoc.solve(problem))["constraint-multipliers"].values()
    assert lines(panel)[0].y == pytest.approx(3, rel=1e-5)


def test_each_constraint_has_a_line_of_its_own(point_mass):
    problem = point_mass(constraints={"path": ["u <= 9", "x >= -1"], "at": {0.5: ["x <= 2"]}})
    expected = ["path: u <= 9", "path: x >= -1", "at 0.5: x <= 2"]
    assert dict(problem_rows(problem))["Constraints"].splitlines() == expected


def test_rounding_is_not_printed_as_a_value(point_mass):
    problem = point_mass(constraints={"final": ["sin(pi*x) <= 1"]})
    (section,) = (s for s in solution_sections(dmoc.solve(problem)) if s.title == "Constraints")
    assert section.blocks[-1].rows[0][-2:] == ["0", "1"]
