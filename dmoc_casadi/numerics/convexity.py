"""Tests a linear-quadratic problem for convexity by a Riccati recursion, in linear time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmoc_casadi.numerics.arrays import Array, peak, transposed

_FEW_STEPS, _MOST_CONTROLS, _MOST_GROWTH = 32, 12, 30.0


class Variation(NamedTuple):
    """The state at each node, and each step's own controls."""

    states: Array
    controls: Array


def is_convex(stretches: Iterable[tuple[Array, Array]], last: Array) -> bool:
    """Whether the cost is positive for every start and all controls.

    Each stretch of steps, from the end backwards, has forms and transitions that act on a step's
    state and controls. ``last`` acts on the last state.
    """
    value = last
    for forms, transition in stretches:
        value, reached = _sweep(*_shortened(forms, transition), value, [])
        if not reached:
            return False
    return _is_positive(value)


def concave_variation(forms: Array, transition: Array, last: Array) -> Variation:
    """A variation whose cost is not positive, of a problem that is not convex."""
    gains: list[Array] = []
    found, _ = _sweep(forms, transition, last, gains)
    steps, size = transition.shape[:2]
    states, controls = np.zeros((steps + 1, size)), np.zeros((steps, forms.shape[1] - size))
    first, lowest = steps - len(gains), np.linalg.eigh(found)[1][:, 0]
    if first:
        controls[first - 1] = lowest
        states[first] = transition[first - 1, :, size:] @ lowest
    else:
        states[0] = lowest
    for k, gain in enumerate(reversed(gains), first):
        controls[k] = -gain @ states[k]
        states[k + 1] = transition[k] @ np.append(states[k], controls[k])
    return Variation(states, controls)


def _sweep(forms: Array, transition: Array, value: Array, gains: list[Array]) -> tuple[Array, bool]:
    """The cost to go from the first state and True, or else the first pivot from the end that is
    not positive definite and False."""
    size = len(value)
    for form, step in zip(forms[::-1], transition[::-1], strict=True):
        total = form + step.T @ value @ step
        pivot, coupling = total[size:, size:], total[size:, :size]
        try:
            np.linalg.cholesky(pivot)
            gains.append(np.linalg.solve(pivot, coupling))
        except np.linalg.LinAlgError:
            return pivot, False
        value = total[:size, :size] - coupling.T @ gains[-1]
        value = (value + value.T) / 2
    return value, True


def _is_positive(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _shortened(forms: Array, transition: Array) -> tuple[Array, Array]:
    """Merges short steps in pairs, since arrays do that far quicker than a loop."""
    size = transition.shape[1]
    while len(forms) > _FEW_STEPS and forms.shape[1] - size <= _MOST_CONTROLS / 2:
        if peak(transition[:, :, :size]) > _MOST_GROWTH:
            break
        forms, transition = _merged(forms, transition)
    return forms, transition


def _merged(forms: Array, transition: Array) -> tuple[Array, Array]:
    size, width = transition.shape[1:]
    if len(forms) % 2:  # a step that changes nothing, with controls that only cost
        idle = np.diag(np.arange(width) >= size).astype(float)
        forms, transition = (
            np.concatenate([forms, [idle]]),
            np.concatenate([transition, [np.eye(size, width)]]),
        )
    second = np.zeros((len(forms) // 2, width, 2 * width - size))
    second[:, :size, :width] = transition[::2]
    second[:, size:, width:] = np.eye(width - size)
    merged = transposed(second) @ forms[1::2] @ second
    merged[:, :width, :width] += forms[::2]
    return merged, transition[1::2] @ second
