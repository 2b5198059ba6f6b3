"""Limits that the optimum keeps well inside, so that it is still the optimum with them."""

from __future__ import annotations

import numpy as np

from .closed_form import Optimum
from .frames import Frame

KINDS = ("control", "coordinate", "velocity", "control norm", "velocity norm", "1e20", "quotient")


def draw_limit(rng: np.random.Generator, kind: str, best: Optimum, frame: Frame) -> str:
    """Each side allows at least twice the most that the optimum uses."""
    n, count = len(frame.origin), best.controls.shape[1]
    i, j = int(rng.integers(n)), int(rng.integers(count))
    states, controls = frame.state_names(), frame.control_names(count)

    def room(used: np.ndarray, unit: float) -> float:
        factor = 2 * 5e5 ** (rng.random() ** 2)  # mostly near, where a solver feels it
        return factor * max(float(abs(used).max()), 1e-3) * unit

    def between(name: str, used: np.ndarray, unit: float, centre: float = 0.0) -> str:
        low, high = centre - room(used, unit), centre + room(used, unit)
        forms = [f"{low!r} <= {name} <= {high!r}", f"{name} <= {high!r}", f"{name} >= {low!r}"]
        return str(rng.choice(forms, p=[0.6, 0.2, 0.2]))

    def norm(names: list[str], used: np.ndarray, unit: float) -> str:
        return f"norm([{', '.join(names)}]) <= {room(np.linalg.norm(used, axis=1), unit)!r}"

    speed = frame.length / frame.time
    match kind:
        case "control":
            return between(controls[j], best.controls[:, j], frame.force)
        case "coordinate":
            return between(states[i], best.states[:, i], frame.length, float(frame.origin[i]))
        case "velocity":
            return between(states[n + i], best.states[:, n + i], speed)
        case "control norm":
            return norm(controls, best.controls, frame.force)
        case "velocity norm":
            return norm(states[n:], best.states[:, n:], speed)
        case "1e20":  # in odd units a force can be that large, but no velocity
            fits = 2 * abs(best.controls).max() * frame.force < 1e19
            return f"-1e20 <= {controls[j] if fits else states[n + i]} <= 1e20"
    sizes = np.linalg.norm(best.controls, axis=1)
    if count > 1 and sizes.min() > 0.1 * sizes.max():  # NaN at the default guess, u = 0
        return f"{controls[j]}/norm([{', '.join(controls)}]) <= 2"
    reach, top = room(best.states[:, i], frame.length), room(best.states[:, n + i], speed)
    return f"{states[n + i]}/sqrt(1 - ({frame.from_origin()[i]}/{reach!r})^2) <= {top!r}"
