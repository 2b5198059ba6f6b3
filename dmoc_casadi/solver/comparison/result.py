"""What a comparison of methods found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from dmoc_casadi.numerics import Array, peak
from dmoc_casadi.solution import Solution, Verification

METHODS = {
    "dmoc": "DMOC",
    "indirect_multiple_shooting": "Indirect multiple shooting",
    "indirect_single_shooting": "Indirect single shooting",
    "direct_multiple_shooting": "Direct multiple shooting (RK4)",
}
"""Each method's name, and its title for people."""


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One row of a comparison. What a method did not get as far as is None."""

    converged: bool
    cost: float | None = None
    cost_measure: str = ""
    """What the cost adds up, in a few words."""
    iterations: int = 0
    seconds: float = 0.0
    max_state_difference: float | None = None
    """From DMOC, relative to the size of each quantity on DMOC's answer; so are the next two."""
    max_control_difference: float | None = None
    max_multiplier_difference: float | None = None
    verification: Verification | None = field(default=None, repr=False)
    note: str = ""
    applies: bool = True
    """False if the method cannot take this kind of problem; the note then says why."""
    same_optimum: bool | None = None
    """Whether it found DMOC's optimum, if both converged."""
    segments: int | None = None
    amplification: float | None = None
    """The decimal digits that an error grows by over the worst segment."""
    arrays: Mapping[str, Array] | None = field(default=None, repr=False)
    """The answer on DMOC's mesh, named like a solution's arrays."""
    history: Array | None = field(default=None, repr=False)
    """At each iteration, IPOPT's larger infeasibility, or the length of Newton's correction."""

    def summary(self) -> dict[str, Any]:
        hidden = ("verification", "arrays", "history")
        verdict = self.verification and {
            "passed": self.verification.passed,
            "residuals": {name: r.worst for name, r in self.verification.residuals.items()},
        }
        return {k: v for k, v in vars(self).items() if k not in hidden} | {"verification": verdict}


@dataclass(frozen=True, eq=False)
class Drift:
    """How each integrator keeps what the unforced motion conserves."""

    step: float
    times: Array = field(repr=False)
    curves: Mapping[str, Mapping[str, Array]] = field(repr=False)
    """Quantity ("energy" or a momentum) -> integrator ("variational", "rk4") -> relative change.

    A curve is NaN from the time at which its integrator broke down.
    """
    note: str = ""

    def summary(self) -> dict[str, Any]:
        worst = {
            quantity: {integrator: float(peak(curve)) for integrator, curve in curves.items()}
            for quantity, curves in self.curves.items()
        }
        horizon = float(self.times[-1])
        return {"step": self.step, "horizon": horizon, "max_change": worst, "note": self.note}


@dataclass(frozen=True)
class Robustness:
    """How often each method succeeds from perturbed guesses; the counts are by method."""

    trials: int
    seed: int
    converged: dict[str, int]
    same_optimum: dict[str, int]
    """The trials that converged to the optimum that DMOC finds from the problem's own guess."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """DMOC beside the shooting methods, all started from the same guess."""

    solution: Solution
    """DMOC's solution, whether it is verified or not."""
    methods: Mapping[str, MethodResult]
    drift: Drift | None = None
    """None if there is nothing to show; a note then says why."""
    robustness: Robustness | None = None
    notes: tuple[str, ...] = field(default=(), repr=False)

    def summary(self) -> dict[str, Any]:
        """What ``comparison.json`` holds."""
        return {
            "title": self.solution.problem.title,
            "status": self.solution.status,
            "scheme": self.solution.scheme,
            "steps": self.solution.steps,
            "methods": {name: result.summary() for name, result in self.methods.items()},
            "drift": self.drift and self.drift.summary(),
            "robustness": self.robustness and asdict(self.robustness),
            "notes": list(self.notes),
        }
