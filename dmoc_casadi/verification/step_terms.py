"""The paper's first derivatives M and second derivatives (its script M), on every step."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import casadi as ca

from dmoc_casadi.arrays import Array, along
from dmoc_casadi.mechanics.step import step_of
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solution import Trajectory


class Directions(NamedTuple):
    """What each term is paired with before it is differentiated again."""

    of_mg: Array
    """Also pairs with ``u_minus``."""
    of_mf: Array
    of_u_plus: Array
    of_interior: Array
    of_cost: Array


class StepTerms(NamedTuple):
    """One row a step. ``by_*`` are the derivatives of the paired terms' sum.

    With only ``of_mg = a``, ``by_g`` is the paper's script ``M^g_g(a)`` and ``by_f`` its script
    ``M^f_g(a)``; ``of_mf`` gives ``M^g_f`` and ``M^f_f`` likewise. Forces that depend on the
    state, which the paper does not have, add their own derivatives.
    """

    Mg: Array
    Mf: Array
    u_minus: Array
    u_plus: Array
    interior: Array
    cost: Array
    by_g: Array
    by_f: Array
    by_interior: Array
    by_controls: Array
    by_duration: Array
    by_parameters: Array


def step_terms(problem: Problem, trajectory: Trajectory, directions: Directions) -> StepTerms:
    function = _terms_function(problem.model, trajectory.scheme)
    arguments = trajectory.step_arguments(problem.values.parameters)
    return StepTerms(*along(function, *arguments, *directions))


@lru_cache(maxsize=32)
def _terms_function(model: Model, scheme: Scheme) -> ca.Function:
    step = step_of(model, scheme)
    terms = [step.Mg + step.u_minus, step.Mf, step.u_plus, step.interior, step.cost]
    directions = [ca.SX.sym("direction", term.numel()) for term in terms]
    paired = sum(ca.dot(term, direction) for term, direction in zip(terms, directions, strict=True))
    plain = (ca.vec(step.controls), step.duration, step.p)
    by_g, by_f, by_interior, others = step.derivatives(paired, *plain)
    values = [step.Mg, step.Mf, step.u_minus, step.u_plus, step.interior, step.cost]
    outputs = [*values, by_g, by_f, by_interior, *others]
    return ca.Function("step_terms", [*step.inputs, *directions], outputs)
