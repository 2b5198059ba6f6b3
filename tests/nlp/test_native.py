"""The cache of compiled kernels: the same answers, and never a reason to fail."""

import os
import shutil
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.nlp import kernel, native

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

KEYS = {
    "coordinates": {"a": "R", "b": "R"},
    "controls": {"u": 2},
    "definitions": {"p": "rotz(a) @ ([1, 0, 0] + rotx(a*b) @ roty(b) @ rotz(b^2) @ [1, 0.2, 0.3])"},
    "lagrangian": "sumsq(d_dt(p))/2 + (a_dot^2 + b_dot^2)/2 - p[1]",
    "forces": {"a": "u[0]", "b": "u[1]"},
    "time": {"duration": 2, "steps": 6},
    "initial": {"a": 0, "b": 0.3, "at_rest": True},
    "final": {"a": 1, "b": 0.5, "at_rest": True},
    "cost": {"integral": "sumsq(u)"},
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DMOC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("DMOC_COMPILE", "always")
    return tmp_path / "cache"


def controls():
    return dmoc.solve(dmoc.Problem(**KEYS))["u"]


@pytest.fixture(scope="module")
def interpreted():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DMOC_COMPILE", "never")
        return controls()


def test_a_cached_kernel_is_not_differentiated_again_and_gives_the_same_answer(
    cache, interpreted, monkeypatch
):
    np.testing.assert_allclose(controls(), interpreted, rtol=1e-13)
    libraries = set(cache.iterdir())
    monkeypatch.setenv("DMOC_COMPILE", "auto")
    found, load = [], native.load
    monkeypatch.setattr(native, "load", lambda *key: found.append(load(*key)) or found[-1])
    np.testing.assert_allclose(controls(), interpreted, rtol=1e-13)
    assert found
    assert all(found)
    assert set(cache.iterdir()) == libraries


def solve_in_new_processes(count):
    program = f"import dmoc_casadi as d; print(d.solve(d.Problem(**{KEYS!r})).cost)"
    root = os.pathsep.join(sys.path)
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", program],
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": root},
        )
        for _ in range(count)
    ]
    return {float(run.communicate()[0]) for run in runs}


def test_writers_may_race_and_a_damaged_library_is_made_again(cache):
    costs = solve_in_new_processes(3)
    for library in cache.iterdir():
        library.write_bytes(library.read_bytes()[:5000])
    assert len(costs | solve_in_new_processes(1)) == 1
    assert {library.stat().st_size > 5000 for library in cache.iterdir()} == {True}


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_working_compiler_it_is_interpreted(cache, interpreted, monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    np.testing.assert_array_equal(controls(), interpreted)
    assert not list(cache.glob("*"))


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="permissions work differently here")
def test_the_cache_is_private_and_a_shared_folder_is_not_used(cache):
    x = ca.SX.sym("x")
    double = ca.Function("double_it", [x], [2 * x])
    native.store(double, [double])
    assert cache.stat().st_mode & 0o077 == 0
    assert native.load(double, ["double_it"])[0](4) == 8
    cache.chmod(0o777)
    assert native.load(double, ["double_it"]) is None


def test_a_solver_compiles_only_once_that_has_paid(cache, monkeypatch):
    monkeypatch.setenv("DMOC_COMPILE", "auto")
    monkeypatch.setattr(kernel, "_COMPILE_SECONDS", 1.0)
    solver = dmoc.Solver(dmoc.Problem(**KEYS))
    costs = [solver.solve().cost for _ in range(2)]
    assert not cache.exists()
    monkeypatch.setattr(kernel, "_COMPILE_SECONDS", 1e-12)
    assert solver.solve().cost == pytest.approx(costs[0], rel=1e-13)
    assert list(cache.iterdir())


def test_a_misspelt_setting_is_refused(monkeypatch):
    monkeypatch.setenv("DMOC_COMPILE", "alway")
    with pytest.raises(dmoc.InputError, match="always"):
        controls()
