"""The continuous equations under a trajectory's controls, integrated by CVODES from its nodes.

Each step starts afresh from its own node, so an unstable system gives a meaningful figure.
The steps are independent, and many are integrated as one large system.
"""

from __future__ import annotations

import threading
from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Buffered
from dmoc_casadi.arrays.printing import caught
from dmoc_casadi.mechanics.dynamics import Point, dynamics_of
from dmoc_casadi.mechanics.sites import tangent_items
from dmoc_casadi.problem import Model, Problem
from dmoc_casadi.solution.scales import Scales
from dmoc_casadi.solution.trajectory import Trajectory

_BATCHES = (16, 128)
_MOST_POINTS = 8
_METHODS = {"adams": "functional", "bdf": "newton"}
"""The first needs no Jacobian; the second is for a stiff system, on which the first gives up."""


def flow(
    problem: Problem,
    trajectory: Trajectory,
    scales: Scales,
    steps: Array,
    reach: Array,
    stops: tuple[float, ...],
    tolerance: float,
) -> tuple[Array, Array]:
    """The configurations and velocities, with shape (steps, stops, size); NaN where CVODES fails.

    Each step is followed for the fraction ``reach`` of its length, and ``stops`` are fractions of
    that. ``tolerance`` is in the trajectory's scales.
    """
    group, scheme = trajectory.group, trajectory.scheme
    start = np.hstack([trajectory.configurations[steps], trajectory.velocities[steps]])
    size = np.append(scales.configuration[tangent_items(group)], scales.velocity)
    powers = np.linalg.inv(np.vander(2 * scheme.points - 1, increasing=True))
    powers = np.pad(powers, ((0, _MOST_POINTS - len(powers)), (0, 0)))
    polynomials = (powers @ trajectory.step_controls[steps]).reshape(len(steps), -1)
    widths = trajectory.widths[steps] * trajectory.duration
    rows = np.column_stack([start, polynomials, trajectory.times[steps], widths, reach])
    shared = np.concatenate([size, [trajectory.duration], problem.values.parameters])

    count = _BATCHES[len(rows) > 4 * _BATCHES[0]]
    moved = np.empty((len(rows), len(stops), len(size)))
    for first in range(0, len(rows), count):
        batch = rows[first : first + count]
        numbers = np.append(np.resize(batch, (count, rows.shape[1])), shared)
        for method in _METHODS:
            ends = _integrator(problem.model, count, stops, tolerance, method)(numbers)
            if np.isfinite(ends).all():
                break
        moved[first : first + count] = ends.reshape(len(stops), count, -1).swapaxes(0, 1)[
            : len(batch)
        ]
    states = start[:, None] + moved * size
    for first in group.quaternions:
        part = states[:, :, first : first + 4]
        part /= np.linalg.norm(part, axis=2, keepdims=True)
    return states[:, :, : group.size], states[:, :, group.size :]


class _Integrator:
    def __init__(
        self, model: Model, count: int, stops: tuple[float, ...], tolerance: float, method: str
    ) -> None:
        rate = _scaled_rate(model, differentiable=_METHODS[method] == "newton")
        moved, rows = (ca.MX.sym("batch", rate.nnz_in(i) * count) for i in (0, 1))
        shared, clock = ca.MX.sym("shared", rate.nnz_in(2)), ca.MX.sym("clock")
        mapped = rate.map(count, [False, False, True, True], [False])
        rates = mapped(ca.reshape(moved, -1, count), ca.reshape(rows, -1, count), shared, clock)
        system = {"x": moved, "p": ca.vertcat(rows, shared), "t": clock, "ode": ca.vec(rates)}
        options = {
            "linear_multistep_method": method,
            "nonlinear_solver_iteration": _METHODS[method],
            "abstol": tolerance,
            "reltol": tolerance,
            "max_num_steps": 5000,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        self._run = Buffered(ca.integrator("flow", "cvodes", system, 0, list(stops), options))
        self._in_use = threading.Lock()  # every solution of the model shares these buffers

    def __call__(self, numbers: Array) -> Array:
        arguments = (numbers if name == "p" else 0.0 for name in ca.integrator_in())
        try:
            with self._in_use, caught("stderr"):
                return self._run(*arguments)[0].copy()
        except RuntimeError:
            return np.full_like(self._run.outputs[0], np.nan)


_integrator = lru_cache(maxsize=16)(_Integrator)


@lru_cache(maxsize=16)
def _scaled_rate(model: Model, differentiable: bool) -> ca.Function:
    """Of how far one step's state has moved from its node, in the state's own sizes.

    CasADi forms its Jacobian, even for a method that needs none, unless it is told that it cannot.
    """
    group = model.group
    moved, start, size = (ca.SX.sym(name, group.size + group.dim) for name in ("y", "y0", "size"))
    polynomial = ca.SX.sym("u", model.control_size, _MOST_POINTS)
    t, h, reach, duration, clock = (ca.SX.sym(name) for name in ("t", "h", "reach", "t_f", "s"))
    p, tau = ca.SX.sym("p", model.parameter_size), reach * clock
    u = polynomial @ ca.vertcat(*((2 * tau - 1) ** power for power in range(_MOST_POINTS)))
    g, v = ca.vertsplit(start + size * moved, [0, group.size, start.numel()])
    rate = dynamics_of(model).state_rate(*Point(g, v, u, t + tau * h, duration, p))
    inputs = [
        moved,
        ca.vertcat(start, ca.vec(polynomial), t, h, reach),
        ca.vertcat(size, duration, p),
        clock,
    ]
    options = {"is_diff_in": [differentiable] * len(inputs), "is_diff_out": [differentiable]}
    return ca.Function("scaled_rate", inputs, [ca.densify(rate * h * reach / size)], options)
