"""`compare`: one problem by every method, from the same guess."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

import numpy as np

from dmoc_casadi.analysis.verification.verifier import cost_of, judge
from dmoc_casadi.mechanics.sites import sites_of
from dmoc_casadi.problem import Problem
from dmoc_casadi.problem.statement.reading import read_integer
from dmoc_casadi.solution import Multipliers, Solution, Trajectory, unpacked
from dmoc_casadi.solution.named_arrays import to_arrays
from dmoc_casadi.solver.comparison.agreement import dmoc_row, robustness, shooting_row
from dmoc_casadi.solver.comparison.drift import NoDriftError, drift_along
from dmoc_casadi.solver.comparison.result import METHODS, Comparison, Drift
from dmoc_casadi.solver.comparison.runner import Reference, Runner, describe
from dmoc_casadi.solver.engine import Engine
from dmoc_casadi.solver.guess.starts import first_guess, starting_mesh
from dmoc_casadi.solver.runs.budget import Progress
from dmoc_casadi.support.errors import InputError, suggest
from dmoc_casadi.support.threads import in_turn

_LEAST_SECONDS, _TIMES_DMOC = 60.0, 20
_LARGEST = 2**32 - 1

_RELATIVE = (
    "Differences are the largest along the trajectory, relative to each quantity's natural size "
    "on DMOC's answer; those of the multipliers are relative to the largest of them."
)
_NO_REFERENCE = "DMOC has no verified answer, so there are no differences from it."


@in_turn
def compare(
    problem: Problem,
    *,
    segments: int | None = None,
    trials: int = 0,
    seed: int | None = None,
    methods: Iterable[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Checks the options, and runs each method."""
    names = _read_methods(methods)
    segments = None if segments is None else read_integer(segments, ("segments",), 1, _LARGEST)
    trials = read_integer(trials, ("trials",), 0, _LARGEST)
    seed = None if seed is None else read_integer(seed, ("seed",), 0, _LARGEST)
    listener = None if progress is None else _guarded(progress)
    try:
        return _compare(problem, names, segments, trials, seed, listener)
    except _StopError as stop:
        raise stop.args[0] from None


class _StopError(BaseException):
    """Carries an error of the caller's ``progress`` past the handlers of a method's failures."""


def _guarded(progress: Callable[[Progress], None]) -> Callable[[Progress], None]:
    def tell(news: Progress) -> None:
        try:
            progress(news)
        except Exception as error:
            raise _StopError(error) from error

    return tell


def _compare(
    problem: Problem,
    names: list[str],
    segments: int | None,
    trials: int,
    seed: int | None,
    progress: Callable[[Progress], None] | None,
) -> Comparison:
    solution = _solved(problem, progress)
    answer, rows = unpacked(solution), {"dmoc": dmoc_row(solution)}
    reference = Reference(problem, answer, solution.cost) if rows["dmoc"].converged else None
    guess = first_guess(problem, answer[0].scheme, answer[0].mesh)
    limit = problem.method.time_limit or max(_LEAST_SECONDS, _TIMES_DMOC * rows["dmoc"].seconds)
    runner = Runner(problem, guess, segments, limit, progress)
    rows |= {name: shooting_row(runner, reference, name) for name in names}

    notes = [_RELATIVE if reference else _NO_REFERENCE]
    drift = _drift(problem, answer[0] if reference else guess, notes)
    if not trials:
        return Comparison(solution, rows, drift, None, tuple(notes))
    able = [name for name, row in rows.items() if row.applies]
    seed = problem.method.seed if seed is None else seed
    counts = robustness(runner, reference, able, trials, seed)
    return Comparison(solution, rows, drift, counts, tuple(notes))


def _read_methods(methods: Iterable[str] | None) -> list[str]:
    """The shooting methods among them, in the usual order. DMOC always runs."""
    if not isinstance(methods, Iterable | None):
        cause = f"a list of names is needed, not {type(methods).__name__}"
        raise InputError(cause, f"choose from {', '.join(METHODS)}", ("methods",))
    wanted = (
        [methods] if isinstance(methods, str) else list(METHODS if methods is None else methods)
    )
    for name in map(str, wanted):
        if name not in METHODS:
            raise InputError(f"there is no method '{name}'", suggest(name, METHODS), ("methods",))
    return [name for name in METHODS if name in wanted and name != "dmoc"]


def _solved(problem: Problem, progress: Callable[[Progress], None] | None) -> Solution:
    started = time.perf_counter()
    try:
        return Engine(problem).solve(problem, progress=progress)
    except InputError:
        raise
    except Exception as error:
        guess = first_guess(problem, *starting_mesh(problem))
        return _unsolved(problem, guess, describe(error), time.perf_counter() - started)


def _unsolved(problem: Problem, guess: Trajectory, reason: str, seconds: float) -> Solution:
    """The guess, standing in for the last iterate of a solve that left none."""
    zeros = {
        name: np.zeros((*place.shape(guess.scheme, guess.steps), measure.dim))
        for name, place, measure, _ in guess.stage.equations
    }
    constraints = {
        site.name: np.zeros((len(site.index), site.conditions.size))
        for site in sites_of(problem.model, guess.scheme, guess.mesh)
    }
    multipliers = Multipliers(constraints, **zeros)
    arrays, cost = to_arrays(problem, guess, multipliers), cost_of(problem, guess)
    spent = {"setup": 0.0, "solve": seconds, "verify": 0.0}
    verdict = judge(problem, guess.scheme, arrays, cost)
    return Solution(
        problem,
        arrays,
        guess.scheme.name,
        "not_converged",
        cost,
        0,
        spent,
        verdict,
        None,
        (reason,),
    )


def _drift(problem: Problem, trajectory: Trajectory, notes: list[str]) -> Drift | None:
    try:
        with np.errstate(all="ignore"):  # an integrator that blows up gives NaN
            return drift_along(problem, trajectory)
    except NoDriftError as reason:
        notes.append(f"No drift is shown: {reason}.")
    except Exception as error:
        notes.append(f"No drift is shown. {describe(error)}")
    return None
