"""The continuous equations under the control law, by the classical Runge-Kutta method.

Its steps are fixed, so a run that diverges keeps all that came before.
"""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmoc_casadi.arrays import Array, Buffered
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.problem import Model
from dmoc_casadi.tracking.schedule import Schedule, control_law

_CHUNK = 128
_MOST_SUBSTEPS = 256


def substeps(schedule: Schedule) -> Array:
    """How many steps each interval needs, for none to outlast the fastest mode."""
    rates = np.maximum(schedule.rates[:-1], schedule.rates[1:])
    return np.clip(np.ceil(rates * np.diff(schedule.times)), 1, _MOST_SUBSTEPS).astype(int)


@np.errstate(all="ignore")
def integrate(schedule: Schedule, start: Array, parameters: Array, closed_loop: bool) -> Array:
    """The state ``(g, v)`` at the schedule's times."""
    kept = np.append(0, np.cumsum(substeps(schedule)))
    states = np.empty((kept[-1] + _CHUNK + 1, len(start)))
    states[0] = start
    march = Buffered(_march(schedule.problem.model))
    shared = np.tile(np.append(schedule.times[-1], parameters), _CHUNK)
    for first in range(0, kept[-1], _CHUNK):
        # Past the end the steps have no length.
        times = np.interp(first + np.arange(2 * _CHUNK + 1) / 2, kept, schedule.times)
        rows = schedule.rows(times, closed_loop)
        stages = (rows[:-1:2].ravel(), rows[1::2].ravel(), rows[2::2].ravel())
        (ahead,) = march(states[first], *stages, shared)
        states[first + 1 : first + _CHUNK + 1] = ahead.reshape(_CHUNK, -1)
    return np.asarray(states[kept])


@lru_cache(maxsize=16)
def _march(model: Model) -> ca.Function:
    law, size = control_law(model), model.group.size
    start, middle, end = (ca.SX.sym("row", law.nnz_in(0)) for _ in range(3))
    state, shared = ca.SX.sym("state", law.nnz_in(1)), ca.SX.sym("p", 1 + model.parameter_size)
    duration, p = ca.vertsplit(shared, [0, 1, shared.numel()])

    def rate(row: ca.SX, x: ca.SX) -> ca.SX:
        return dynamics_of(model).state_rate(
            x[:size], x[size:], law(row, x)[0], row[0], duration, p
        )

    h = end[0] - start[0]
    k1 = rate(start, state)
    k2 = rate(middle, state + h / 2 * k1)
    k3 = rate(middle, state + h / 2 * k2)
    ahead = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(end, state + h * k3))
    for first in model.group.quaternions:
        ahead[first : first + 4] /= ca.norm_2(ahead[first : first + 4])
    return ca.Function("march", [state, start, middle, end, shared], [ahead]).mapaccum(_CHUNK)
