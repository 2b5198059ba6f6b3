"""The origin, the units and the names in which a unit problem is stated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .closed_form import UnitProblem


@dataclass(frozen=True)
class Frame:
    """A coordinate is ``origin + length * q``. ``joined`` makes one vector of them all."""

    origin: np.ndarray
    joined: bool
    length: float = 1.0
    time: float = 1.0
    mass: float = 1.0
    cost: float = 1.0

    @property
    def force(self) -> float:
        return self.mass * self.length / self.time**2

    @property
    def offsets(self) -> np.ndarray:
        """Of each item of the state, as are ``scales``."""
        return np.concatenate([self.origin, np.zeros_like(self.origin)])

    @property
    def scales(self) -> np.ndarray:
        return np.repeat([self.length, self.length / self.time], len(self.origin))

    def stated(self, state: np.ndarray) -> list[float]:
        return (self.offsets + self.scales * state).tolist()

    def rounded(self, problem: UnitProblem) -> UnitProblem:
        """The problem that gets stated: far from the origin, a position loses digits."""

        def there_and_back(state: np.ndarray) -> np.ndarray:
            return (np.array(self.stated(state)) - self.offsets) / self.scales

        return replace(
            problem,
            start=there_and_back(problem.start),
            target=there_and_back(problem.target),
            reference=there_and_back(problem.reference),
        )

    def state_names(self) -> list[str]:
        forms = ("x[{}]", "x_dot[{}]") if self.joined else ("x{}", "x{}_dot")
        return [form.format(i) for form in forms for i in range(len(self.origin))]

    def control_names(self, count: int) -> list[str]:
        return [f"u[{i}]" if self.joined and count > 1 else f"u{i}" for i in range(count)]

    def from_origin(self) -> list[str]:
        """The state as text, without its offsets."""
        return [*map(minus, self.state_names(), self.offsets)]


def minus(name: str, value: float) -> str:
    return f"({name} {'-' if value > 0 else '+'} {abs(float(value))!r})" if value else name


def draw_frame(rng: np.random.Generator, n: int, far: bool, odd_units: bool) -> Frame:
    powers = rng.uniform(-7, 5, 4) * (rng.random(4) < 0.7) * odd_units
    length, time, mass, cost = (10**powers).tolist()
    origin = length * rng.choice([-1, 1], n) * 10 ** rng.uniform(2, 6, n) * far
    return Frame(origin, n > 1 and rng.random() < 0.5, length, time, mass, cost)
