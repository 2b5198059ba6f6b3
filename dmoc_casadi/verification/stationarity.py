"""The necessary conditions on the multipliers, as Nair and Banavar write them on the group.

Coordinates stand side by side, so ``lambda1`` here is the paper's lambda 1 and 4 together, and
likewise for the others; the residuals are split again by the paper's six equations.
"""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array, apply, cotimes, times
from dmoc_casadi.solution import Residual
from dmoc_casadi.solution.nodes import end_jacobian
from dmoc_casadi.verification.candidate import Candidate
from dmoc_casadi.verification.loads import Loads
from dmoc_casadi.verification.state import Residuals


class Stationarity:
    """The left side minus the right side of each equation, one row for each ``k``.

    ``by_g`` and ``by_mu`` include ``k = 0`` and ``k = N``, where they give transversality.
    """

    def __init__(self, candidate: Candidate) -> None:
        self._candidate = candidate
        trajectory, multipliers, terms = (
            candidate.trajectory,
            candidate.multipliers,
            candidate.terms,
        )
        lambda1, lambda2, lambda3 = (
            multipliers.legendre,
            multipliers.configuration,
            multipliers.momentum,
        )
        forward, back = candidate.Ad_f, candidate.Ad_f_inverse
        self.loads = loads = Loads(candidate, candidate.sites)

        def ad_star(x: Array, covector: Array) -> Array:
            return cotimes(apply(trajectory.group.ad, x), covector)

        self.by_g = loads.by_g + _from_both_steps(terms.by_g - cotimes(back, lambda2), lambda2)
        pushed = trajectory.momenta[:-1] + terms.Mg + terms.u_minus
        self.by_f = (
            loads.by_f
            + terms.by_f
            - ad_star(times(back, lambda1), terms.Mf)
            + cotimes(forward, ad_star(times(forward, lambda3), pushed))
            - lambda2
        )
        # The paper prints Ad* here; its appendix derives Ad.
        self.by_mu = loads.by_mu + _from_both_steps(lambda1 - times(forward, lambda3), lambda3)
        self.by_interior = loads.by_interior + terms.by_interior.reshape(loads.by_interior.shape)
        self.by_controls = loads.by_controls.copy()
        index = trajectory.scheme.control_index(trajectory.steps)
        np.add.at(
            self.by_controls, index, terms.by_controls.reshape(trajectory.step_controls.shape)
        )
        self.by_duration = loads.by_duration + float(terms.by_duration.sum())

    def residuals(self) -> Residuals:
        yield from self._multiplier_equations()
        yield from self._optimality_equations()
        yield from self._free_ends()

    def _multiplier_equations(self) -> Residuals:
        candidate = self._candidate
        scales, actuated = candidate.scales, candidate.problem.model.actuated
        for name, misses, size in (
            ("g", _without_ends(self.by_g), scales.configuration),
            ("f", self.by_f, scales.configuration),
            ("mu", _without_ends(self.by_mu), scales.momentum),
        ):
            scaled = misses * size / candidate.stake
            for part, columns in (("actuated", actuated), ("unactuated", ~actuated)):
                if columns.any():
                    yield f"multiplier_{name}_{part}", Residual.along(scaled[:, columns])
        if self.by_interior.size:
            scaled = self.by_interior * scales.configuration / candidate.stake
            yield "multiplier_interior", Residual.along(scaled)

    def _optimality_equations(self) -> Residuals:
        candidate, trajectory = self._candidate, self._candidate.trajectory
        share = candidate.stake / len(self.by_controls)
        scaled = self.by_controls * candidate.scales.control / share
        if trajectory.scheme.controls_at_nodes:
            yield "optimality", Residual.along(scaled[:-1])
            # The paper omits u[N]. If no cost holds it, this is the condition lambda3[N-1] = 0.
            yield "optimality_last_control", Residual.single(scaled[-1], trajectory.steps)
        else:
            yield "optimality", Residual.along(scaled.reshape(trajectory.steps, -1))

    def _free_ends(self) -> Residuals:
        candidate, problem = self._candidate, self._candidate.problem
        by_duration = self.by_duration
        for side, k in (("initial", 0), ("final", candidate.trajectory.steps)):
            masks = getattr(problem.model, side)
            partly_free = not (masks.configuration & (masks.velocity | masks.momentum)).all()
            if partly_free or problem.time.free:
                unexplained, pressure = self._balance_end(k)
                by_duration += pressure
            if partly_free:
                yield f"transversality_{side}", Residual.single(unexplained, k)
        if problem.time.free:
            # At a limit the duration may be pressed against it, but not pulled away from it.
            duration = candidate.trajectory.duration
            wanted = duration * (1 - by_duration * duration / candidate.stake)
            allowed = np.clip(wanted, *problem.values.duration_bounds)
            yield "free_duration", Residual.single(allowed / duration - 1)

    def _balance_end(self, k: int) -> tuple[Array, float]:
        """What no multipliers of the fixed items can balance, and those multipliers' share in
        the derivative with respect to the duration."""
        candidate, scales = self._candidate, self._candidate.scales
        size = np.concatenate([scales.configuration, scales.momentum])
        misses = np.concatenate([self.by_g[k], self.by_mu[k]]) * size
        rows = end_jacobian(candidate.problem, candidate.trajectory, final=k > 0)
        if not (np.isfinite(rows).all() and np.isfinite(misses).all()):
            return np.array([np.inf]), np.nan
        rows = rows / np.linalg.norm(rows[:, :-1] * size, axis=1, keepdims=True)
        weights = np.linalg.lstsq((rows[:, :-1] * size).T, -misses, rcond=None)[0]
        return (misses + weights @ rows[:, :-1] * size) / candidate.stake, weights @ rows[:, -1]


def _from_both_steps(of_step_k: Array, of_step_before: Array) -> Array:
    return np.pad(of_step_k, ((0, 1), (0, 0))) + np.pad(of_step_before, ((1, 0), (0, 0)))


def _without_ends(at_nodes: Array) -> Array:
    return np.pad(at_nodes[1:-1], ((1, 0), (0, 0)))
