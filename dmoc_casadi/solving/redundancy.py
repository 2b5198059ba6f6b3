"""Finds the end conditions that only repeat others.

``R @ e == n`` is three equations for two angles, and a final momentum may follow from the initial
one by conservation. IPOPT needs independent rows, so the repeats are left out of its problem;
the verifier still checks them.
"""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, along, peak
from dmoc_casadi.mechanics.dynamics import dynamics_of, point_function, symbolic_point
from dmoc_casadi.mechanics.ends import end_state
from dmoc_casadi.mechanics.sites import Site, sites_of
from dmoc_casadi.problem import Conditions, Model, Problem
from dmoc_casadi.solution import Trajectory
from dmoc_casadi.solution.nodes import end_jacobian, velocity_jacobians
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.symmetry import conserved_momenta

_DEPENDENT = 1e-4
"""Of what is left of a scaled gradient beside the others."""
_MET = 1e-3


def redundant_rows(problem: Problem, start: Trajectory, scales: Scales) -> dict[str, Array]:
    """Masks by the name of their site; ``"end"`` has the final end's fixed items."""
    size = np.concatenate(
        [scales.configuration, scales.momentum, [scales.duration * problem.time.free]]
    )
    found, spans = {}, {0: _Span(len(size)), start.steps: _Span(len(size))}
    sites = [
        site
        for site in sites_of(problem.model, start.scheme, start.mesh)
        if len(site.index) == 1 and site.tau is None and site.conditions.equality.any()
    ]
    conserved = _conserved_gradients(problem, start, scales)
    if not (sites or len(conserved)):
        return {}
    spans[0].absorb(_unit_rows(end_jacobian(problem, start, final=False) * size))
    spans[start.steps].absorb(_unit_rows(conserved * size))
    found["end"] = spans[start.steps].absorb(
        _unit_rows(end_jacobian(problem, start, final=True) * size)
    )
    for site in sites:
        span = spans.setdefault(int(site.index[0]), _Span(len(size)))
        values, gradients = _linearised(problem, start, site, scales)
        equality = site.conditions.equality
        # Rows that depend on each other where they hold may be independent anywhere else.
        if peak(values[equality]) < _MET:
            found[site.name] = np.zeros(len(equality), bool)
            found[site.name][equality] = span.absorb(gradients[equality] * size)
    return {name: mask for name, mask in found.items() if mask.any()}


class _Span:
    def __init__(self, size: int) -> None:
        self._basis = np.empty((0, size))

    def absorb(self, rows: Array) -> Array:
        """Adds the most independent rows first, and returns a mask of those that add nothing."""
        rest = np.nan_to_num(rows - rows @ self._basis.T @ self._basis)
        dependent = np.ones(len(rows), bool)
        while dependent.any():
            lengths = np.linalg.norm(rest, axis=1) * dependent
            best = int(np.argmax(lengths))
            if lengths[best] < _DEPENDENT:
                break
            direction, dependent[best] = rest[best] / lengths[best], False
            self._basis = np.vstack([self._basis, direction])
            rest -= np.outer(rest @ direction, direction)
        return dependent


def _unit_rows(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))


def _conserved_gradients(problem: Problem, start: Trajectory, scales: Scales) -> Array:
    """Of the momenta that the initial end decides, at the final end."""
    model, group = problem.model, problem.model.group
    rows = np.empty((0, 2 * group.dim + 1))
    if model.control_size >= group.dim and model.actuated.all():
        return rows
    if not (model.initial.velocity | model.initial.momentum).all():
        return rows
    nodes = start.at_nodes(problem.values.parameters)
    end = end_state(problem, "final", start.at_nodes(problem.values.parameters, np.array([-1])))
    mu = along(dynamics_of(model).momentum, *end)[0][0]
    gradients = [m.gradient(group, end.g[0], mu) for m in conserved_momenta(problem, nodes, scales)]
    return np.pad(np.vstack([rows[:, :-1], *gradients]), ((0, 0), (0, 1)))


def _linearised(
    problem: Problem, start: Trajectory, site: Site, scales: Scales
) -> tuple[Array, Array]:
    """A site's scaled rows, and their gradients with respect to (eta, mu, duration)."""
    dim, size = start.group.dim, scales.constraints[site.conditions]
    point = start.at_site(site, problem.values.parameters)
    values, jacobian = along(_jacobian(problem.model, site.conditions), *point)
    by_g, by_v, by_duration = np.split(jacobian.reshape(len(size), -1), [dim, 2 * dim], axis=1)
    gradients = np.hstack([by_g, 0 * by_v, by_duration])
    if by_v.any():
        gradients += by_v @ velocity_jacobians(problem, start, site.index)[0]
    return values[0] / size, gradients / size[:, None]


@lru_cache(maxsize=32)
def _jacobian(model: Model, conditions: Conditions) -> ca.Function:
    point = symbolic_point(model)
    values = conditions.function(*point)
    by_g = ca.jacobian(values, point.g) @ model.group.tangent_basis(point.g)
    stretch = ca.vertcat(point.t / point.duration, 1)
    by_duration = ca.jtimes(values, ca.vertcat(point.t, point.duration), stretch)
    jacobian = ca.horzcat(by_g, ca.jacobian(values, point.v), by_duration)
    return point_function("site_jacobian", point, values, jacobian)
