"""What only a process of its own can show."""

import os
from pathlib import Path

import pytest

import dmoc_casadi

SCRIPT = Path(__file__).parents[2] / "scripts" / "solve_problem.py"

INTERRUPTED_SOLVE = """
import signal, sys
from dmoc_casadi.cli import main, progress
signal.signal(signal.SIGINT, signal.default_int_handler)
progress.ProgressLine.__call__ = lambda *_: signal.raise_signal(signal.SIGINT)
sys.exit(main(["solve", "mass.yaml"]))
"""


def test_help_loads_no_numerics(python):
    out, imports = python("-X", "importtime", "-m", "dmoc_casadi", "--help").communicate()
    modules = {line.split()[-1] for line in imports.decode().splitlines()}
    assert b"usage: dmoc" in out
    assert "dmoc_casadi.cli" in modules
    assert not modules & {"casadi", "numpy", "yaml"}


def test_the_version(dmoc):
    assert dmoc("--version") == (0, f"dmoc {dmoc_casadi.__version__}\n", "")


def test_every_export_is_a_function_or_a_class():
    assert all(callable(getattr(dmoc_casadi, name)) for name in dmoc_casadi.__all__)
    assert not hasattr(dmoc_casadi, "slove")


def test_the_script_solves_from_a_checkout_on_an_ascii_terminal(python):
    process = python(SCRIPT, "mass.yaml", PYTHONPATH="", PYTHONIOENCODING="ascii")
    out, _ = process.communicate()
    assert process.returncode == 0
    assert rb"Mass \u03b8" in out


@pytest.mark.parametrize("arguments", [["--help"], ["check", "mass.yaml"]])
def test_a_closed_pipe_is_no_error(python, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    process = python("-m", "dmoc_casadi", *arguments, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 0)


def test_ctrl_c_during_a_solve(python):
    process = python("-c", INTERRUPTED_SOLVE)
    out, err = process.communicate()
    assert (process.returncode, out, err.strip()) == (130, b"", b"Interrupted.")
    assert not Path("results").exists()


def test_a_solve_without_a_report_loads_nothing_heavy(python):
    arguments = ("-X", "importtime", "-m", "dmoc_casadi", "solve", "mass.yaml", "--no-report")
    process = python(*arguments)
    modules = {line.split()[-1] for line in process.communicate()[1].decode().splitlines()}
    assert process.returncode == 0
    assert "casadi" in modules
    assert not modules & {"scipy", "matplotlib", "jinja2", "rich"}


def test_a_plain_solve_loads_nothing_that_only_other_work_needs(python):
    script = "import sys; from dmoc_casadi.cli import main; main(); print(*sys.modules)"
    out, _ = python("-c", script, "solve", "mass.yaml", "--no-report").communicate()
    loaded = out.decode().splitlines()[-1].split()
    assert "dmoc_casadi.solver.engine" in loaded and "numpy.ma" not in loaded
    others = ("robots", "report", "batch", "shooting", "remedies", "diagnosing", "search", "writer")
    ours = [name for name in loaded if name.startswith("dmoc_casadi")]
    assert [name for name in ours if any(word in name for word in others)] == []
