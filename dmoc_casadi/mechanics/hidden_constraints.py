"""The hidden constraints of a path equality on the state: its derivatives along the motion.

An equality that holds only at the nodes lets the motion cheat between them. So it is
differentiated until a control appears, which takes ``r`` times: its relative degree. The
equality and its lower derivatives hold at the nodes, and the last at all but ``r`` Gauss points of
each step. That makes as many equations as the step has values of a control, and keeps the order.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from dmoc_casadi.mechanics.dynamics import dynamics_of, point_function
from dmoc_casadi.numerics import Array
from dmoc_casadi.problem import Conditions, Model

_MOST_DERIVATIVES, _MOST_NODES = 6, 50_000
"""Beyond either, the equality is held at the nodes alone."""


class Hidden(NamedTuple):
    conditions: Conditions
    origin: Array
    """The row of the path that each one comes from."""
    order: Array
    """How often each row was differentiated."""
    degree: Array
    """The relative degree of the equality that it comes from."""


@lru_cache(maxsize=16)
def hidden_constraints(model: Model) -> Hidden | None:
    path, dynamics = model.path, dynamics_of(model)
    point = dynamics.point
    rows, origins, degrees = [], [], []
    orders: list[int] = []
    for row in np.flatnonzero(path.equality).tolist():
        chain = _derivatives(model, path.function(*point)[row])
        rows += chain
        origins += [row] * len(chain)
        orders += range(1, len(chain) + 1)
        degrees += [len(chain)] * len(chain)
    if not rows:
        return None
    conditions = Conditions(
        point_function("hidden", point, ca.cse(ca.densify(ca.vertcat(*rows)))),
        np.ones(len(rows), bool),
        tuple(
            f"{'d_dt(' * n}{path.labels[i]}{')' * n}" for n, i in zip(orders, origins, strict=True)
        ),
        tuple(path.keys[row] for row in origins),
    )
    return Hidden(conditions, np.array(origins), np.array(orders), np.array(degrees))


def held_points(count: int, degree: int) -> Array:
    """Which of a step's Gauss points hold the last derivative. The others are spread evenly."""
    if count <= degree:
        return np.empty(0, int)
    spared = np.linspace(0, count - 1, degree).round() if degree > 1 else [count // 2]
    return np.flatnonzero(~np.isin(np.arange(count), spared))


def _derivatives(model: Model, equality: ca.SX) -> list[ca.SX]:
    """Up to the first that holds a control; none if the equality does, or if none of them does."""
    dynamics, chain = dynamics_of(model), [equality]
    point = dynamics.point
    state = ca.vertcat(point.g, point.v, point.t)
    while not (point.u.numel() and ca.depends_on(chain[-1], point.u)):
        if len(chain) > min(_MOST_DERIVATIVES, 2 * model.group.dim):
            return []
        if ca.n_nodes(chain[-1]) > _MOST_NODES:
            return []
        rates = ca.vertcat(dynamics.state_rate(*point), 1)
        chain.append(ca.jtimes(chain[-1], state, rates))
    return chain[1:]
