"""Solves the equations of one step by Newton's method, inside CasADi."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca

from dmoc_casadi.mechanics.step import Step, step_of
from dmoc_casadi.problem import Model
from dmoc_casadi.schemes import Scheme

_NEWTON_OPTIONS = {
    "abstol": 1e-300,
    "abstolStep": 1e-9,  # one more iteration follows, and reaches rounding
    "max_iter": 30,
    "line_search": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
}


@lru_cache(maxsize=16)
def stepper(model: Model, scheme: Scheme, count: int) -> ca.Function:
    """Takes ``count`` steps, each from the state that the one before it returns."""
    return _one_step(model, scheme).mapaccum(count)


@lru_cache(maxsize=16)
def _one_step(model: Model, scheme: Scheme) -> ca.Function:
    """(state, controls and span, duration and parameters) -> (next state, last Newton change).

    The state holds the configuration, a velocity that starts Newton's method, and the momentum.
    The change is relative.
    """
    step = step_of(model, scheme)
    rate, mu = ca.SX.sym("rate", model.group.dim), ca.SX.sym("mu", model.group.dim)
    x = ca.vec(step.increments)
    known = [
        ca.vertcat(step.g, rate, mu),
        ca.vertcat(ca.vec(step.controls), step.span),
        ca.vertcat(step.duration, step.p),
    ]
    rows = ca.vertcat(step.legendre_row(mu), step.interior)
    steady = ca.Function("steady", known, [ca.vec(step.h * rate @ ca.DM(scheme.knots).T)])
    equations = ca.Function("equations", [x, *known], [rows])
    measure = ca.Function("measure", [x, *known], [_measure(step, rate)])
    finish = ca.Function("finish", [x, *known], [_next_state(step, mu)])

    arguments = [ca.MX.sym("known", symbol.numel()) for symbol in known]
    root, change = _newton(equations, measure, steady(*arguments), arguments)
    return ca.Function("step", arguments, [finish(root, *arguments), change])


def _newton(
    equations: ca.Function, measure: ca.Function, start: ca.MX, arguments: list[ca.MX]
) -> tuple[ca.MX, ca.MX]:
    """The root near ``start``, and its last change in units of ``measure``."""
    x, *known = equations.sx_in()
    rows, unit = equations(x, *known), ca.SX.sym("unit", x.numel())
    linearised = ca.Function("linearised", [x, *known], [rows, ca.jacobian(rows, x)])
    scaled = ca.Function("scaled", [x, unit, *known], [equations(x * unit, *known)])
    find_root = ca.rootfinder("newton", "newton", scaled, _NEWTON_OPTIONS)

    def improved(iterate: ca.MX) -> ca.MX:
        residual, jacobian = linearised(iterate, *arguments)
        return iterate - ca.solve(jacobian, residual, "qr", {"eps": 0.0})

    first = improved(start)
    size = measure(first, *arguments)
    nearly = find_root(first / size, size, *arguments) * size
    root = improved(nearly)
    return root, ca.norm_2((root - nearly) / size)


def _measure(step: Step, rate: ca.SX) -> ca.SX:
    """The size of each increment, so that a fast coordinate cannot hide a slow one's error.

    At rest an increment is only the rounding error of the others and of the configuration,
    which no iteration can remove; so those set a floor.
    """
    own = ca.sum2(ca.fabs(step.increments)) / step.scheme.degree + step.h * ca.fabs(rate)
    floor = 1e-5 * ca.norm_inf(own) + 1e-6 * ca.norm_inf(step.g) + 1e-100
    return ca.repmat(own + floor, step.scheme.degree)


def _next_state(step: Step, mu: ca.SX) -> ca.SX:
    group = step.model.group
    g = group.compose(step.g, step.f)
    for first in group.quaternions:  # rounding would otherwise let the norm wander
        g[first : first + 4] /= ca.norm_2(g[first : first + 4])
    return ca.densify(ca.vertcat(g, step.log_f / step.h, step.next_momentum(mu)))
