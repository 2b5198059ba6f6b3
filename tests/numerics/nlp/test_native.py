"""The cache of compiled kernels: the same answers, and never a reason to fail."""

import contextlib
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import time

import casadi as ca
import numpy as np
import psutil
import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.expressions.functions import FUNCTIONS
from dmoc_casadi.numerics import call
from dmoc_casadi.numerics.nlp import compilation as native
from dmoc_casadi.numerics.nlp import kernel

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


def solve_in_new_processes(count, keys=KEYS):
    program = f"import dmoc_casadi as d; print(d.solve(d.Problem(**{keys!r})).cost)"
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


X = ca.SX.sym("x", 16)
SHAPES = {
    "a vector of 3": (3, 1),
    "a vector of 4": (4, 1),
    "a 3 × 3 matrix": (3, 3),
    "a square matrix": (2, 2),
    "a pose (3 × 3 or 4 × 4)": (4, 4),
}


def with_derivatives(name):
    """A function of the expression language, or the operators, as a kernel has them."""
    a, b = X[0], X[1]
    if name == "operators":
        logic = (a < b, a <= b, a == b, a != b, ca.logic_and(a, b), ca.logic_or(a, ca.logic_not(b)))
        value = ca.vertcat(a + b, a - b, -a * b, a / b, 1 / a, a**b, a**2, a**2.5, 2**a, *logic)
    elif name in ("eye", "pose"):
        given = [ca.SX(2)] if name == "eye" else [ca.reshape(X[:9], 3, 3), X[9:12]]
        value = a * FUNCTIONS[name].call(name, given)
    else:
        kinds = FUNCTIONS[name].arguments * (1 + FUNCTIONS[name].repeats)
        shapes = [SHAPES.get(kind.words, (1, 1)) for kind in kinds]
        given = [ca.reshape(X[k : k + m * n], m, n) for k, (m, n) in enumerate(shapes)]
        value = FUNCTIONS[name].call(name, given)
    value = ca.vec(value)
    outputs = [value, ca.jacobian(value, X), ca.hessian(ca.sum1(value), X)[0]]
    return ca.Function(f"try_{name}", [X], outputs)


def test_every_function_gives_the_interpreters_values_when_compiled(cache):
    functions = [with_derivatives(name) for name in (*FUNCTIONS, "operators") if name != "erfinv"]
    native.store(functions[0], functions)
    compiled = native.load(functions[0], [function.name() for function in functions])
    special = [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, -2.5, 1e-300, 1e300, np.inf, -np.inf, np.nan]
    random = np.random.default_rng(0)
    points = [*random.normal(size=(20, 16)), *random.choice(special, size=(200, 16))]
    for ours, theirs in zip(compiled, functions, strict=True):
        for point in points:
            found, wanted = (np.concatenate(call(f, point)) for f in (ours, theirs))
            np.testing.assert_allclose(found, wanted, rtol=1e-13, err_msg=f"{ours.name()} {point}")


def test_a_problem_with_erfinv_solves_and_so_does_the_next(cache, monkeypatch):
    keys = KEYS | {"lagrangian": KEYS["lagrangian"] + " - erfinv(sin(a)/2)"}
    costs = [*solve_in_new_processes(1, keys), *solve_in_new_processes(1, keys)]
    monkeypatch.setenv("DMOC_COMPILE", "never")
    assert costs == pytest.approx([dmoc.solve(dmoc.Problem(**keys)).cost] * 2, rel=1e-12)


def test_a_library_that_the_first_release_stored_is_not_loaded(cache):
    function = with_derivatives("sin")
    native.store(function, [function])
    (library,) = cache.iterdir()
    flags = ("-O1", "-ffp-contract=off", "-fPIC", "-shared")
    setting = (ca.__version__, sys.platform, platform.machine(), *flags, function.serialize())
    old_key = hashlib.sha256("\n".join(setting).encode()).hexdigest()[:32]
    library.rename(cache / (old_key + library.name[32:]))
    assert native.load(function, [function.name()]) is None


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """Makes ``CC`` a shell script."""
    if sys.platform == "win32":
        pytest.skip("there is no shell")

    def install(script):
        (tmp_path / "cc").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "cc").chmod(0o700)
        monkeypatch.setenv("CC", str(tmp_path / "cc"))

    return install


@pytest.mark.parametrize(
    ("definition", "kept"), [("(sin)(x)", True), ("(cos)(x)", False), ("(_exit(127), x)", False)]
)
def test_a_library_that_is_wrong_or_ends_the_process_is_not_cached(
    cache, compiler, tmp_path, definition, kept
):
    header = tmp_path / "fault.h"
    header.write_text(f"#include <math.h>\n#include <unistd.h>\n#define sin(x) {definition}\n")
    compiler(f'exec cc -include "{header}" "$@"')
    function = with_derivatives("sin")
    native.store(function, [function])
    assert len(list(cache.iterdir())) == kept


@pytest.mark.parametrize("own_limit", [True, False])
def test_a_compiler_that_hangs_is_ended_with_its_children(
    cache, compiler, tmp_path, monkeypatch, own_limit
):
    children = tmp_path / "children"
    compiler(f'sleep 600 &\necho $! >> "{children}"\nwait')
    monkeypatch.setattr(native, "_LEAST_SECONDS", 1.0 if own_limit else 600.0)
    function = with_derivatives("sin")
    for _ in range(2):
        native.store(function, [function], time.perf_counter() + (600 if own_limit else 1))
    started = children.read_text().split()
    assert len(started) == (1 if own_limit else 2)  # one that stalled is not waited for again
    assert not list(cache.iterdir())
    for pid in started:
        with contextlib.suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            psutil.Process(int(pid)).wait(2)
        with contextlib.suppress(psutil.NoSuchProcess):
            assert psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE


def test_a_kernel_without_time_to_compile_does_so_later(cache, monkeypatch):
    monkeypatch.setenv("DMOC_COMPILE", "auto")
    chain = X[0]
    for k in range(100):
        chain = ca.sin(chain + X[k % 2])
    one = kernel.Kernel({"x": X[:2]}, ca.SX.sym("d", 0), ca.SX.sym("s", 0), {"y": chain})
    one.compile(time.perf_counter())
    assert not one.is_compiled and not cache.exists()
    one.compile(time.perf_counter() + 600)
    assert one.is_compiled
