"""Sentences for the user about how a solve went."""

from __future__ import annotations

from collections.abc import Iterator

from dmoc_casadi.accuracy import Estimate
from dmoc_casadi.arrays import peak
from dmoc_casadi.problem import Problem, has_free_kick
from dmoc_casadi.schemes import Scheme
from dmoc_casadi.solving.attempt import Attempt
from dmoc_casadi.solving.conclusion import Finding
from dmoc_casadi.solving.diagnosis import Diagnosis
from dmoc_casadi.solving.windings import turn_notes

_LARGE = 1e-3
"""On a mesh that the user fixed, an error above this deserves a note."""
_STOPS = {
    "Infeasible_Problem_Detected": "IPOPT found no feasible motion near the guess",
    "Maximum_Iterations_Exceeded": "IPOPT ran out of iterations (method.max_iterations)",
    "Maximum_WallTime_Exceeded": "The time limit was reached (method.time_limit)",
    "Diverging_Iterates": "The iterates grew without limit, so the cost may have no minimum",
    "Invalid_Number_Detected": "An expression or its derivative became NaN or infinite",
    "Not_Enough_Degrees_Of_Freedom": "There are more conditions than the controls can meet",
}


def notes_on(problem: Problem, finding: Finding, diagnosis: Diagnosis) -> Iterator[str]:
    attempt, found = finding.attempt, finding.refinement
    if attempt.status != "verified" or diagnosis.causes:
        yield str(diagnosis) or explain_failure(attempt)
    if diagnosis.causes and not attempt.outcome.run.converged:
        yield explain_failure(attempt)
    if estimate := found.best.estimate:
        yield from _on_accuracy(
            problem, attempt.outcome.trajectory.scheme, estimate, found.obstacle
        )
    if found.obstacle and problem.cost.integral is None and problem.model.control_size > 1:
        yield (
            "If some controls do not affect the cost, they are not unique and may ring on every "
            "mesh. A small effort term under `cost.integral` settles them."
        )
    if finding.saddles:
        yield (
            f"IPOPT first stopped at a saddle of cost {finding.saddles[0]:.7g}. The solver left it "
            "along its negative curvature."
        )
    if attempt.status == "verified" and attempt.verification.second_order == "inconclusive":
        yield (
            "The second-order test is inconclusive: some change of the motion leaves the cost the "
            "same to second order, as with a symmetry, a singular arc or a barely active limit."
        )
    if attempt.outcome.run.converged:
        yield from turn_notes(problem, attempt.outcome.trajectory)
    yield from problem.notes
    extra = sum(problem.controls[name] for name in problem.model.ceilings.by_name)
    controls = attempt.outcome.trajectory.controls[:, : problem.model.control_size - extra]
    if has_free_kick(problem.cost) and controls.size:
        yield (
            "cost.sum leaves out the last control, as the paper does, so that one is a free kick: "
            f"its size is {peak(controls[-1]):.4g}, after {peak(controls[-2]):.4g}. "
            "cost.integral charges for every control."
        )


def explain_failure(attempt: Attempt) -> str:
    run = attempt.outcome.run
    if attempt.verification.second_order == "saddle":
        return "This is a saddle and not a minimum, and no lower optimum was found beside it."
    stop = "IPOPT converged, but the answer is not verified" if run.converged else None
    stop = stop or _STOPS.get(run.status, f"IPOPT stopped with the status {run.status}")
    name, residual = next(iter(attempt.verification.failures().items()))
    place = "" if residual.step is None else f" at step {residual.step}"
    return f"{stop}. The condition '{name}' is off by {residual.worst:.2g}{place}."


def _on_accuracy(
    problem: Problem, scheme: Scheme, estimate: Estimate, obstacle: str
) -> Iterator[str]:
    if obstacle:
        between = f", {estimate.violation:.1g} in the constraints" if estimate.violation else ""
        errors = f"{estimate.cost:.1g} in the cost{between} and {estimate.state:.1g} in the state"
        yield (
            f"The tolerance {problem.method.tolerance:g} was not reached: {obstacle}. "
            f"The estimated errors are {errors}."
        )
    if problem.time.steps is None:
        return
    key, better = (
        "nodes" if problem.time.nodes else "steps",
        f"gauss{min(2 * scheme.degree + 2, 16)}",
    )
    advice = f"leave out `{key}`" + (f" or use `{better}`" if better != scheme.name else "")
    if problem.cost.sum is not None:
        advice = f"write `cost.integral` for `cost.sum`, and {advice}"
    if estimate.cost > _LARGE:
        signed = abs(estimate.excess) > estimate.cost / 2
        side = ("above" if estimate.excess > 0 else "below") if signed else "away from"
        amount = _percent(abs(estimate.excess) if signed else estimate.cost)
        amount = amount if signed else amount.replace("about", "up to about")
        kick = " that ends in a free kick" if has_free_kick(problem.cost) else ""
        yield f"On this mesh the cost is {amount} {side} the continuous optimum{kick}; {advice}."
    elif estimate.state > 10 * _LARGE:
        amount = _percent(estimate.state)
        yield f"On this mesh the motion strays from the true one by {amount} of its size; {advice}."
    if estimate.worst_row is not None and estimate.violation > _LARGE:
        label, amount = problem.model.path.labels[estimate.worst_row], _percent(estimate.violation)
        yield f"Between the nodes, '{label}' is broken by {amount} of its size; leave out `{key}`."


def _percent(share: float) -> str:
    """To one digit, which is all that an estimate has."""
    return "more than 50 %" if share > 0.5 else f"about {float(f'{100 * share:.1g}'):g} %"
