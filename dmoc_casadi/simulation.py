"""The forward variational integrator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, call
from dmoc_casadi.errors import DmocError, InputError, suggest
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.mechanics.step import step_of
from dmoc_casadi.problem import Method, Model, Problem, Time
from dmoc_casadi.schemes import SCHEMES, Scheme
from dmoc_casadi.solution import Solution
from dmoc_casadi.solution.naming import named_controls, named_states
from dmoc_casadi.solution.solution import look_up

_CHUNK = 500
# Newton's method stops at this relative change and takes one more step, which reaches rounding.
_NEWTON_CHANGE = 1e-9


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated motion. ``simulation["theta"]`` works as it does on a solution."""

    times: Array = field(repr=False)
    energy: Array = field(repr=False)
    """``mu . v - L`` at each node."""
    arrays: Mapping[str, Array] = field(repr=False)
    scheme: str

    def __getitem__(self, name: str) -> Array:
        return look_up(self.arrays, name)


def simulate(
    problem: Problem,
    controls: Solution | Mapping[str, Any] | None = None,
    *,
    duration: float | None = None,
    steps: int | None = None,
    scheme: str | None = None,
) -> Simulation:
    """Integrates the discrete Hamilton equations from the problem's initial state.

    ``controls`` is a solution, or maps names to a constant, a function of the time, or one value
    for each control time; a control that is left out is zero. The duration, mesh and scheme are
    those given here, else those of the solution, else those of the problem. The final state,
    the constraints and the cost play no part.
    """
    method, times = _grid(problem, controls, duration, steps, scheme)
    u = _control_values(problem, controls, method.control_times(times))
    g, v, mu = integrate(problem, method, times, u, initial_state(problem, times[-1]))
    nodes = Point(g, v, u[:1], times[:, None], times[-1:], problem.values.parameters)
    arrays = {
        "time.nodes": times,
        "time.controls": method.control_times(times),
        **{f"state.{name}": values for name, values in named_states(problem, g, v, mu).items()},
        **{f"control.{name}": values for name, values in named_controls(problem, u).items()},
    }
    energy = along(dynamics_of(problem.model).energy, *nodes)[0][:, 0]
    return Simulation(times, energy, arrays, method.name)


def initial_state(problem: Problem, duration: float) -> tuple[Array, Array, Array]:
    """The configuration, velocity and momentum that a fixed initial end states."""
    masks, end = problem.model.initial, problem.values.initial
    if not (masks.configuration & (masks.velocity | masks.momentum)).all():
        error = InputError(
            "a simulation needs a whole initial state", "replace 'free'", ("initial",)
        )
        raise error.located(problem.origins)
    dynamics, u = dynamics_of(problem.model), np.zeros(problem.model.control_size)
    velocity = np.where(masks.velocity, end.rate, 0.0)[None]
    point = Point(end.configuration, velocity, u, 0.0, duration, problem.values.parameters)
    if masks.momentum.any():
        point = point._replace(v=dynamics.velocities(point, end.rate, masks.momentum))
    return end.configuration, point.v[0], along(dynamics.momentum, *point)[0][0]


def integrate(
    problem: Problem,
    scheme: Scheme,
    times: Array,
    controls: Array,
    start: tuple[Array, Array, Array],
) -> tuple[Array, Array, Array]:
    """The configurations, velocities and momenta at ``times``, which run from 0."""
    model, parameters, duration = problem.model, problem.values.parameters, times[-1]
    size, dim, steps = model.group.size, model.group.dim, len(times) - 1
    spans = np.column_stack([times[:-1], np.diff(times)]) / duration
    given = np.hstack([controls[scheme.control_index(steps)].reshape(steps, -1), spans])
    states = np.empty((steps + 1, size + 2 * dim))
    states[0] = np.concatenate(start)
    for first in range(0, steps, _CHUNK):
        count = min(_CHUNK, steps - first)
        shared = np.tile(np.append(duration, parameters), count)
        ahead, change = call(
            _stepper(model, scheme, count), states[first], given[first : first + count], shared
        )
        if (unsettled := np.flatnonzero(~(change < 1e-6))).size:
            raise DmocError(
                f"The step at t = {times[first + unsettled[0]]:.6g} could not be solved; "
                "the motion is too fast for it, or the model is not finite there. Use more steps."
            )
        states[first + 1 : first + 1 + count] = ahead.reshape(count, -1)
    g, rates, mu = np.split(states, [size, size + dim], axis=1)
    nodes = Point(g, rates, controls[:1], times[:, None], duration, parameters)
    return g, dynamics_of(model).velocities(nodes, mu), mu


@lru_cache(maxsize=16)
def _stepper(model: Model, scheme: Scheme, count: int) -> ca.Function:
    return _one_step(model, scheme).mapaccum(count)


@lru_cache(maxsize=16)
def _one_step(model: Model, scheme: Scheme) -> ca.Function:
    """(state, controls and span, duration and parameters) -> (next state, last Newton change).

    The state holds the configuration, a velocity that starts Newton's method, and the momentum.
    """
    step, group = step_of(model, scheme), model.group
    rate, mu = ca.SX.sym("rate", group.dim), ca.SX.sym("mu", group.dim)
    unknown = ca.vec(step.increments)
    known = [
        ca.vertcat(step.g, rate, mu),
        ca.vertcat(ca.vec(step.controls), step.span),
        ca.vertcat(step.duration, step.p),
    ]
    rows = ca.vertcat(step.legendre_row(mu), step.interior)
    linearised = ca.Function("linearised", [unknown, *known], [rows, ca.jacobian(rows, unknown)])
    steady = ca.Function("steady", known, [ca.vec(step.h * rate @ ca.DM(scheme.knots).T)])
    g = group.compose(step.g, step.f)
    for first in group.quaternions:  # rounding would otherwise let the norm wander
        g[first : first + 4] /= ca.norm_2(g[first : first + 4])
    ahead = ca.vertcat(g, step.log_f / step.h, step.next_momentum(mu))
    finish = ca.Function("finish", [unknown, *known], [ahead])

    def newton_step(x: ca.MX, *arguments: ca.MX) -> ca.MX:
        residual, jacobian = linearised(x, *arguments)
        return x - ca.solve(jacobian, residual, "qr", {"eps": 0.0})

    arguments = [ca.MX.sym("known", symbol.numel()) for symbol in known]
    # The unknowns are measured by the first iterate, so the tolerance needs no units.
    y, size = ca.MX.sym("y", unknown.numel()), ca.MX.sym("size")
    scaled = ca.Function("scaled", [y, size, *arguments], [linearised(y * size, *arguments)[0]])
    options = {
        "abstol": 1e-300,
        "abstolStep": _NEWTON_CHANGE,
        "max_iter": 30,
        "line_search": False,
        "error_on_fail": False,
        "show_eval_warnings": False,
    }
    newton = ca.rootfinder("newton", "newton", scaled.expand(), options)
    first = newton_step(steady(*arguments), *arguments)
    measure = ca.norm_inf(first) + 1e-100
    nearly = newton(first / measure, measure, *arguments) * measure
    x = newton_step(nearly, *arguments)
    return ca.Function("step", arguments, [finish(x, *arguments), ca.norm_2(x - nearly) / measure])


def _grid(
    problem: Problem,
    controls: object,
    duration: float | None,
    steps: int | None,
    scheme: str | None,
) -> tuple[Scheme, Array]:
    mesh, usual_duration = problem.time.fractions(), problem.values.duration
    usual_scheme = problem.method.scheme or "gauss4"
    if isinstance(controls, Solution):
        usual_duration, usual_scheme = controls.duration, controls.scheme
        mesh = controls.times / usual_duration
    if steps is not None:
        mesh = Time(duration=1, steps=steps).fractions()
    if mesh is None:
        raise InputError("a simulation needs a number of steps", "pass steps=...")
    if duration is not None and not 0 < duration < np.inf:
        raise InputError(f"the duration is {duration}", "pass a positive duration")
    name = Method(scheme=scheme or usual_scheme).scheme
    return SCHEMES[str(name)], mesh * (duration or usual_duration)


def _control_values(
    problem: Problem, controls: Solution | Mapping[str, Any] | None, times: Array
) -> Array:
    slices = problem.model.control_slices
    if isinstance(controls, Solution):
        trajectory = controls.unpack()[0]
        if times[-1] > trajectory.duration * (1 + 1e-12):
            raise InputError(
                "the solution ends before the simulation does", "pass a shorter duration"
            )
        values = trajectory.controls_at(*trajectory.locate(times / trajectory.duration))
        controls = named_controls(controls.problem, values)
    u = np.zeros((len(times), problem.model.control_size))
    for name, given in (controls or {}).items():
        if name not in slices:
            raise InputError(f"there is no control '{name}'", suggest(name, slices))
        size = problem.controls[name]
        values = np.asarray([given(t) for t in times] if callable(given) else given, dtype=float)
        if values.shape not in {(), (size,), (len(times), size), (len(times),) * (size == 1)}:
            raise InputError(
                f"the values of '{name}' have shape {values.shape}",
                f"give one value of size {size}, or one for each of the {len(times)} control times",
            )
        u[:, slices[name]] = values.reshape(-1, size) if values.ndim else values
    return u
