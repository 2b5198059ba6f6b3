import sys

from dmoc_casadi.cli.progress import ProgressLine
from dmoc_casadi.solver.runs.budget import Progress


def follow(seconds):
    with ProgressLine(clock=iter([0, *seconds]).__next__) as show:
        for iteration in range(len(seconds)):
            show(Progress("solve", iteration, 1.5, 1e-3))


def test_a_quick_solve_shows_nothing(capsys):
    follow([0.1, 0.5, 0.9])
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_a_plain_line_now_and_then(capsys):
    follow(range(25))
    assert capsys.readouterr().err.splitlines() == [
        f"{n} s, solve: iteration {n}, cost 1.5, infeasibility 1.0e-03" for n in (1, 11, 21)
    ]


def test_a_terminal_gets_one_line_that_fits_and_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "24")
    follow([1, 1.01, 2])
    drawn = capsys.readouterr().err.split("\r")
    assert drawn == ["", "1 s, solve: iteration 0", "2 s, solve: iteration 2", " " * 23, ""]
