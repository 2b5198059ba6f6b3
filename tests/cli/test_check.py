from pathlib import Path

import pytest


def test_it_shows_values_as_they_were_worked_out(dmoc):
    changes = ["parameters.m=3^2", "initial.x=180 deg", "final.mu_x=m/2", "final.x=free"]
    status, out, _ = dmoc("check", "mass.yaml", *(f"--set={change}" for change in changes))
    assert status == 0
    for words in ("m = 9", "x = 3.14159, x_dot = 0", "x = free, mu_x = 4.5", "x on R, actuated"):
        assert words in out
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("lagrangian", "words"),
    [
        ("m*x", "inertia"),
        ("(m - 1)*x_dot^2", "inertia"),
        ("x_dot^2 + sqrt(x - 5)", "guess"),
        ("m*x_dt^2", "did you mean 'x_dot'?"),
    ],
)
def test_a_bad_lagrangian_is_refused_with_its_line(dmoc, lagrangian, words):
    path = Path("mass.yaml")
    path.write_bytes(path.read_bytes().replace(b"m*x_dot^2/2", lagrangian.encode()))
    for command in ("check", "solve"):
        status, out, err = dmoc(command, "mass.yaml")
        assert (status, out) == (2, "")
        assert err.startswith("Error: mass.yaml, line 5: lagrangian: ")
        assert words in err
        assert "Fix:" in err


def test_text_from_a_file_cannot_steer_the_terminal(dmoc):
    assert r"\x1b[2J" in dmoc("check", "mass.yaml", r'--set=title="\e[2J"').out
