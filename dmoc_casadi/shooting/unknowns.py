"""Between a trajectory and the recursion's vectors."""

from __future__ import annotations

import numpy as np

from dmoc_casadi.arrays import Array
from dmoc_casadi.mechanics.dynamics import dynamics_of
from dmoc_casadi.mechanics.sites import sites_of, tangent_items
from dmoc_casadi.problem import Problem
from dmoc_casadi.shooting.recursion import Recursion
from dmoc_casadi.shooting.sweep import Path, Steps
from dmoc_casadi.solution import Multipliers, Trajectory
from dmoc_casadi.solution.scales import Scales


class Unknowns:
    """The numbers for one problem, started from one trajectory with every multiplier at zero."""

    def __init__(
        self, problem: Problem, recursion: Recursion, start: Trajectory, scales: Scales
    ) -> None:
        self._problem, self._recursion, self._start, self._scales = (
            problem,
            recursion,
            start,
            scales,
        )
        self._limit_size = scales.constraints.get(problem.model.path, np.empty(0))
        self._cost_share = scales.cost / len(start.controls)
        self._control_size = np.append(scales.control, self._cost_share / self._limit_size)

    def shared(self, smoothing: float) -> Array:
        return self._recursion.shared.pack(
            1,
            p=self._problem.values.parameters,
            duration=self._start.duration,
            smoothing=smoothing,
            limit_size=self._limit_size,
            cost_share=self._cost_share,
        )[0]

    def steps(self) -> Steps:
        recursion, start, scales = self._recursion, self._start, self._scales
        spans = np.column_stack([start.mesh[:-1], start.widths])
        data = recursion.data.pack(
            start.steps,
            span=spans,
            next_span=np.vstack([spans[1:], spans[-1:]]),
            is_last=np.arange(start.steps)[:, None] == start.steps - 1,
        )
        degree = start.scheme.degree
        increment = start.widths[:, None] * scales.duration * scales.velocity
        multiplier = start.widths[:, None] * scales.cost / scales.momentum
        size = recursion.local.pack(
            start.steps,
            increments=np.tile(increment, degree),
            lambda1=multiplier,
            interior=np.tile(multiplier, degree - 1),
            controls=np.tile(self._control_size, degree),
            next_log_f=increment,
        )
        return Steps(recursion, data, size)

    def state_size(self) -> Array:
        scales = self._scales
        return self._recursion.state.pack(
            1,
            g=scales.configuration[tangent_items(self._start.group)],
            mu=scales.momentum,
            lambda2=scales.cost / scales.configuration,
            lambda3=scales.cost / scales.momentum,
            duration=scales.duration,
            by_duration=scales.cost / scales.duration,
            control=self._control_size,
            last_control=self._control_size,
            pull=self._cost_share / scales.control,
        )[0]

    def guess(self) -> Path:
        """The start as a path; its one end is the last state."""
        recursion, start = self._recursion, self._start
        controls = np.pad(start.controls, ((0, 0), (0, len(self._limit_size))))
        states = recursion.state.pack(
            start.steps + 1,
            g=start.configurations,
            mu=start.momenta,
            duration=start.duration,
            control=controls,
            last_control=controls[-1],
        )
        log_f = start.increments[:, -1]
        local = recursion.local.pack(
            start.steps,
            increments=start.increments.reshape(start.steps, -1),
            controls=controls[start.scheme.controls_at_nodes :].reshape(start.steps, -1),
            next_log_f=np.vstack([log_f[1:], log_f[-1:]]),
        )
        return Path(states[:-1], local, states[-1:])

    def read(self, path: Path, at_ends: dict[str, Array]) -> tuple[Trajectory, Multipliers]:
        problem, start, m = self._problem, self._start, self._problem.model.control_size
        state, local, shape = self._recursion.state, self._recursion.local, start.increments.shape
        states = np.vstack([path.states, path.ends[-1:]])
        controls = (
            state.part(states, "control")
            if start.scheme.controls_at_nodes
            else local.part(path.locals, "controls").reshape(len(start.controls), -1)
        )
        trajectory = Trajectory(
            start.group,
            start.scheme,
            start.mesh,
            float(np.append(state.part(states[0], "duration"), start.duration)[0]),
            state.part(states, "g"),
            start.velocities.copy(),
            state.part(states, "mu"),
            local.part(path.locals, "increments").reshape(shape),
            controls[:, :m],
        )
        nodes = trajectory.at_nodes(problem.values.parameters)
        trajectory.velocities[:] = dynamics_of(problem.model).velocities(nodes, trajectory.momenta)
        on_path = {
            site.name: controls[:, m:]
            for site in sites_of(problem.model, start.scheme, start.mesh)
            if site.controls is not None
        }
        return trajectory, Multipliers(
            local.part(path.locals, "lambda1"),
            state.part(states[1:], "lambda2"),
            state.part(states[1:], "lambda3"),
            local.part(path.locals, "interior").reshape(shape[0], shape[1] - 1, shape[2]),
            on_path | at_ends,
        )
