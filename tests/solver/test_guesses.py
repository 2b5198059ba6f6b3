"""A guess decides which of two optima is found, in whatever form it is given."""

import json

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.cli import main
from dmoc_casadi.files.yaml.document import to_yaml


@pytest.fixture(scope="module")
def detour(point_mass):
    """Half way, the mass must be 1 to the right or 2 to the left: that costs 96 or 384."""

    def build(steps=4, scheme="gauss6", duration=1, **keys):
        return point_mass(
            time={"duration": duration, "steps": steps},
            final={"x": 0, "x_dot": 0},
            constraints={"at": {0.5: ["(x - 1)*(x + 2) >= 0"]}},
            method={"scheme": scheme},
            **keys,
        )

    return build


@pytest.fixture(scope="module")
def to_the_left(detour):
    return dmoc.solve(detour(30, "trapezoid", guess={"x": [0, -3, 0]}))


@pytest.mark.parametrize(
    ("guess", "cost"),
    [
        ({}, 96),
        ({"x": "3*sin(pi*t/t_f)"}, 96),
        ({"x": "-3*sin(pi*t/t_f)"}, 384),
        ({"x": [0, -3, 0]}, 384),
        ({"x": [0, -3, 0], "u": "-50*cos(2*pi*t)"}, 384),
        ({"x": lambda s: -12 * s.t * (1 - s.t), "u": [-50, 50, -50]}, 384),
    ],
)
def test_expressions_and_lists(detour, guess, cost):
    assert dmoc.solve(detour(guess=guess)).cost == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize(
    ("steps", "scheme", "error"),
    [(100, "rectangle", 2e-3), (100, "midpoint", 2e-3), (2, "gauss8", 1e-8), (None, None, 1e-6)],
)
def test_an_earlier_result_on_another_mesh(detour, to_the_left, steps, scheme, error):
    solution = dmoc.solve(detour(steps, scheme), guess=to_the_left)
    assert solution.cost == pytest.approx(384, rel=error)


@pytest.mark.parametrize("duration", [2, {"min": 1.5, "max": 2}], ids=str)
def test_an_earlier_result_of_another_duration(detour, to_the_left, duration):
    assert dmoc.solve(detour(duration=duration), guess=to_the_left).cost == pytest.approx(48)


def test_a_saved_result_on_the_command_line(detour, to_the_left, tmp_path, capfd):
    file, earlier = tmp_path / "detour.yaml", to_the_left.save(tmp_path / "earlier")
    file.write_text(to_yaml(detour().to_mapping()), encoding="utf-8")
    flags = ["--guess", str(earlier), "--out", str(tmp_path / "out"), "--json", "--no-report"]
    assert main(["solve", str(file), *flags]) == 0
    assert json.loads(capfd.readouterr().out)["cost"] == pytest.approx(384)


def test_a_list_of_attitudes_chooses_the_long_way_round(gallery):
    overrides = {
        "final.R": "rotz(2.5)",
        "guess.R": ["identity", "rotz(-1.3)", "rotz(-2.6)", "rotz(2.5)"],
        "cost": {"integral": "sumsq(u)/2"},
        "parameters.J": "eye(3)",
        "time.steps": 4,
        "method.scheme": "gauss6",
    }
    solution = dmoc.solve(gallery("slew", overrides), check=False)
    assert solution.cost == pytest.approx(6 * (2.5 - 6.283185307) ** 2 / 4**3)


def test_a_chain_of_solves_does_not_pile_up_steps(point_mass):
    problem = point_mass(
        time={"duration": {"min": 0.1, "max": 9}},
        constraints={"path": ["-1 <= u <= 2"]},
        cost={"final": "t_f"},
    )
    solver = dmoc.Solver(problem)
    solution = solver.solve()
    for speed in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
        solution = solver.solve(initial={"x_dot": speed}, guess=solution)
        top = ((4 + speed**2) / 3) ** 0.5
        assert solution.duration == pytest.approx((top - speed) / 2 + top, rel=1e-6)
        assert solution.steps < 50
