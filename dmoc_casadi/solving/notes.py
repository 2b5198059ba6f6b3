"""Sentences for the user about how a solve went."""

from __future__ import annotations

from collections.abc import Iterator

from dmoc_casadi.arrays import peak
from dmoc_casadi.problem import Problem
from dmoc_casadi.solving.attempt import Attempt

_STOPS = {
    "Infeasible_Problem_Detected": "IPOPT found no feasible motion near the guess",
    "Maximum_Iterations_Exceeded": "IPOPT ran out of iterations (method.max_iterations)",
    "Maximum_WallTime_Exceeded": "The time limit was reached (method.time_limit)",
    "Diverging_Iterates": "The iterates grew without limit, so the cost may have no minimum",
    "Invalid_Number_Detected": "An expression or its derivative became NaN or infinite",
    "Not_Enough_Degrees_Of_Freedom": "There are more conditions than the controls can meet",
}


def notes_on(problem: Problem, attempt: Attempt) -> Iterator[str]:
    if attempt.status != "verified":
        yield explain_failure(attempt)
    yield from problem.notes
    controls = attempt.outcome.trajectory.controls
    if problem.cost.sum is not None and problem.cost.integral is None and controls.size:
        yield (
            "cost.sum leaves out the last control, as the paper does, so that one is a free kick: "
            f"its size is {peak(controls[-1]):.4g}, after {peak(controls[-2]):.4g}. "
            "cost.integral charges for every control."
        )


def explain_failure(attempt: Attempt) -> str:
    run = attempt.outcome.run
    stop = "IPOPT converged, but the answer is not verified" if run.converged else None
    stop = stop or _STOPS.get(run.status, f"IPOPT stopped with the status {run.status}")
    name, residual = next(iter(attempt.verification.failures().items()))
    place = "" if residual.step is None else f" at step {residual.step}"
    return f"{stop}. The condition '{name}' is off by {residual.worst:.2g}{place}."
