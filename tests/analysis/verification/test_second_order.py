"""The verdict against the eigenvalues of the NLP's own dense Hessian, and against closed forms."""

import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import eigh, null_space

import dmoc_casadi as dmoc
from dmoc_casadi.analysis.verification import quadratic_model as stages
from dmoc_casadi.analysis.verification import second_order as verdicts
from dmoc_casadi.analysis.verification.verifier import Examination
from dmoc_casadi.cli import main
from dmoc_casadi.methods.transcription.transcription import Transcription
from dmoc_casadi.solution.named_arrays import to_arrays
from dmoc_casadi.solution.scales import scales_of
from dmoc_casadi.solver import conclusion
from dmoc_casadi.solver.guess.starts import first_guess, starting_mesh
from dmoc_casadi.solver.runs.attempt import Attempts, Transcriptions
from dmoc_casadi.solver.runs.budget import Budget

# Each system has a coordinate z that is free at the end, and random parameters a and b.
SYSTEMS = {
    "flat": {
        "coordinates": {"z": "R", "q": "S1"},
        "controls": {"u": 2},
        "lagrangian": "((2 + sin(q + t))*z_dot^2 + (1 + z^2)*q_dot^2)/2"
        " + a*cos(q)*z_dot*q_dot/2 + b*cos(q - z)",
        "forces": {"z": "u[0]*(2 + cos(q)) - z_dot^3/4", "q": "u[1] + sin(u[0])/4 - t*q_dot*z"},
        "initial": {"z": 0.2, "q": 0, "z_dot": 0.5, "at_rest": True},
        "final": {"z": "free", "q": 1.5, "at_rest": True},
        "cost": {"integral": "(1 + t)*sumsq(u)/2 + z*q_dot + 3", "final": "(z - 1)^2"},
    },
    "SO3": {
        "coordinates": {"z": "R", "R": {"group": "SO3", "velocity": "w"}},
        "controls": {"u": 3},
        "lagrangian": "(dot(w, diag([1, 1 + a, 2]) @ w) + z_dot^2)/2 + z_dot*w[1]*R[0, 0]/3"
        " - b*z*R[2, 0]",
        "forces": {"R": "u + R.T @ [0, z, t] - w*w[0]/4", "z": "u[0]*R[1, 1] + u[2]"},
        "initial": {"z": 0, "R": "rotx(0.3)", "w": [0.3, -0.5, 0.2], "at_rest": True},
        "final": {"z": "free", "z_dot": "free", "R": "from_rotvec([1, -0.8, 0.9])", "w": 0},
        "cost": {"integral": "sumsq(u)/2 + R[0, 1]*w[2] + 3", "final": "(z - 1)^2"},
    },
    "SE2": {
        "coordinates": {"z": "R", "G": {"group": "SE2", "velocity": "V"}},
        "controls": {"u": 3},
        "lagrangian": "(dot(V, diag([1, 1 + a, 2]) @ V) + z_dot^2)/2 - b*(z - G[0, 2])^2",
        "forces": {"G": "u - V*G[0, 0]/2", "z": "u[0]*G[1, 0] + u[1]"},
        "initial": {"z": 0, "G": "identity", "at_rest": True},
        "final": {"z": "free", "z_dot": "free", "G": "pose(1.2, [1, 0.5])", "V": 0},
        "cost": {"integral": "sumsq(u)/2 + 3", "final": "(z - 1)^2"},
    },
    "SE3": {
        "coordinates": {"z": "R", "G": {"group": "SE3", "velocity": "V"}},
        "controls": {"u": 6},
        "lagrangian": "(dot(V, diag([1, 1 + a, 2, 1, 2, 3]) @ V) + z_dot^2)/2 - b*z*G[2, 3]",
        "forces": {"G": "u", "z": "u[0]*G[1, 1] + u[4]"},
        "initial": {"z": 0, "G": "identity", "at_rest": True},
        "final": {
            **{"z": "free", "z_dot": "free", "V": 0},
            "G": "pose(from_rotvec([0.8, -0.6, 0.5]), [1, 0.5, -0.4])",
        },
        "cost": {"integral": "sumsq(u)/2 + 3", "final": "(z - 1)^2"},
    },
}
FREE = {"time": {"duration": {"min": 0.5, "max": 9, "guess": 2}}}
SPEEDS = {"final": {"z_dot": "free", "q_dot": 0.5}, "cost": {"final": "(z_dot - 1)^2*(1 + z^2)"}}
LIMITS = {"constraints": {"path": ["u[1] <= 0.8", "q_dot^2 + z*z_dot <= 1.1"]}}
WAYPOINTS = {"constraints": {"at": {0.3: ["sin(q)*z_dot == 0.4"], 0.5: ["z^2 + q^2 >= 2"]}}}
FREE_START = {"initial": {"z": "free"}, "constraints": {"initial": ["z^3 + z + q_dot^2 == 1"]}}
SUMMED = {"cost": {"sum": "(1 + z^2)*sumsq(u)/4 + z_dot*sin(q)"}}
TUMBLING = {
    "final": {"R": "free", "w": [0.4, "free", "free"]},
    "constraints": {"final": ["R[0, 0] + z*w[1]/5 == 0.2"]},
    "cost": {"final": "(z - 1)^2 - 4*R[1, 2] + t_f*(w[2] - R[0, 1])^2"},
}
CURVED_LIMITS = {
    "constraints": {
        "path": ["sumsq(w) + z*R[0, 1] <= 0.9"],
        "at": {0.3: ["R[0, 1]*(1 + t) + w[0]*z == -0.3"]},
    }
}
PARTLY_FREE = {"final": {"G": "pose(from_rotvec([0.8, -0.6, 0.5]), [1, free, -0.4])"}}
FREE_ATTITUDE = {"final": {"G": "pose(free, [1, free, -0.4])"}}
CASES = {
    "flat, summed cost": ("flat", "rectangle", SUMMED),
    "flat, free duration": ("flat", "trapezoid", FREE),
    "flat, cost on a velocity": ("flat", "gauss4", SPEEDS, FREE),
    "flat, limits at nodes": ("flat", "trapezoid", LIMITS),
    "flat, limits at points": ("flat", "gauss4", LIMITS),
    "flat, waypoints": ("flat", "gauss6", WAYPOINTS, FREE),
    "flat, free start": ("flat", "midpoint", FREE_START),
    "SO3, rectangle": ("SO3", "rectangle"),
    "SO3, free duration": ("SO3", "gauss4", FREE),
    "SO3, free end": ("SO3", "trapezoid", TUMBLING, FREE),
    "SO3, limits": ("SO3", "gauss4", CURVED_LIMITS),
    "SO3, limits and midpoint": ("SO3", "midpoint", CURVED_LIMITS, FREE),
    "SE2": ("SE2", "gauss6"),
    "SE3, partly free end": ("SE3", "midpoint", PARTLY_FREE),
    "SE3, free attitude": ("SE3", "trapezoid", FREE_ATTITUDE),
}


def random_problem(seed, system, scheme, *changes):
    """The final cost has a hump ``k`` at ``z = top``, which is flat as long as ``k`` is 0."""
    keys = SYSTEMS[system] | {"time": {"duration": 2, "steps": 6}, "method": {"scheme": scheme}}
    for change in changes:
        keys |= {key: keys.get(key, {}) | items for key, items in change.items()}
    keys["cost"] = keys["cost"] | {"final": keys["cost"]["final"] + " - k*(z - top)^2/2"}
    a, b = np.random.default_rng(seed).uniform(0.3, 1, 2).tolist()
    return dmoc.Problem(parameters={"a": a, "b": b, "k": 0, "top": 0}, **keys)


def stationary_point(problem):
    """Where IPOPT stops, before any escape."""
    attempts = Attempts(problem, Transcriptions(), Budget(None))
    attempt = attempts.verified(attempts.from_guess(first_guess(problem, *starting_mesh(problem))))
    assert not attempt.verification.failures()
    return attempt.outcome


def examined(problem, outcome):
    arrays = to_arrays(problem, outcome.trajectory, outcome.multipliers)
    examination = Examination(problem, outcome.trajectory.scheme, arrays, outcome.cost)
    assert not examination.verification.failures()
    return examination


def verdict(problem, outcome):
    return examined(problem, outcome).verification.second_order


class Dense:
    """The NLP at an outcome, in the user's units, with a basis of its tangent space."""

    def __init__(self, problem, outcome):
        self.outcome, at = outcome, outcome.trajectory
        self.transcription = Transcription(problem, at.scheme, at.mesh)
        self.scales = scales_of(problem, at)
        nlp = self.nlp_at(problem, at)
        of_rows, of_bounds = outcome.duals
        jacobian = ca.DM(nlp.jacobian_pattern, nlp.jacobian()).full()
        equal = self.transcription.arguments(problem, at, self.scales)["lbg"] == 0
        rows = jacobian[equal | (np.abs(of_rows) > 1e-6)]
        self.active = np.vstack([rows, np.eye(nlp.variable_count)[np.abs(of_bounds) > 1e-6]])
        self.inequalities = len(self.active) - equal.sum()
        self.tangents = null_space(self.active)

    def variables(self, problem, trajectory):
        scaled = self.transcription.arguments(problem, trajectory, self.scales)["x0"]
        return scaled * self.transcription.nlp.variable_size + self.transcription.nlp.origin

    def nlp_at(self, problem, trajectory):
        x, nlp = self.variables(problem, trajectory), self.transcription.nlp
        nlp.prepare(nlp.shared, np.ones(len(x)), np.ones(nlp.row_count), 1.0)
        nlp.move_to(x)
        return nlp

    def reduced_hessian(self, problem):
        nlp = self.nlp_at(problem, self.outcome.trajectory)
        upper = ca.DM(nlp.hessian_pattern, nlp.hessian(1, self.outcome.duals[0])).full()
        return self.tangents.T @ (upper + np.triu(upper, 1).T) @ self.tangents


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CASES)))
def test_the_verdict_turns_where_the_least_dense_eigenvalue_does(seed, name, monkeypatch):
    """A hump under the answer's own end leaves it stationary. The height at which it becomes a
    saddle depends on every term of the Hessian."""
    if seed % 2:  # as on a long mesh, which is taken in stretches
        monkeypatch.setattr(stages, "_STRETCH_NUMBERS", 1500)
        monkeypatch.setattr(verdicts, "_STRETCH_STEPS", 4)
    problem = random_problem(seed, *CASES[name])
    outcome = stationary_point(problem)
    dense, top = Dense(problem, outcome), float(outcome.trajectory.configurations[-1, 0])
    assert dense.inequalities or "limits" not in name

    def humped(k):
        return problem.with_values({"k": float(k), "top": top})

    level = dense.reduced_hessian(humped(0))
    critical = 1 / eigh(level - dense.reduced_hessian(humped(1)), level, eigvals_only=True)[-1]
    assert verdict(humped(0.9998 * critical), outcome) == "strict_minimum"
    assert verdict(humped(1.0002 * critical), outcome) != "strict_minimum"
    # A saddle has to clear a wider margin than a minimum.
    assert verdict(humped(1.02 * critical), outcome) == "saddle"

    steep = humped(2 * critical)
    descent = examined(steep, outcome).curvature.descent()
    ahead, behind = (
        dense.variables(
            steep, outcome.trajectory.moved({k: stride * x for k, x in descent.items()})
        )
        for stride in (1e-5, -1e-5)
    )
    direction = ahead - behind
    # Where the NLP has velocity variables, they follow from the others.
    given = direction != 0
    along = np.linalg.lstsq(dense.tangents[given], direction[given], rcond=1e-8)[0]
    miss = (dense.tangents @ along - direction)[given]
    assert np.linalg.norm(miss) < 1e-3 * np.linalg.norm(direction)
    assert along @ dense.reduced_hessian(steep) @ along < 0


@pytest.mark.parametrize("scheme", ["rectangle", "gauss4"])
def test_random_hills_agree_with_dense_eigenvalues(point_mass, scheme):
    problem = point_mass(
        parameters={"height": 1, "across": 0},
        coordinates={"x": "R", "y": "R"},
        controls=["u", "v"],
        lagrangian="(x_dot^2 + (1 + x^2)*y_dot^2)/2",
        forces={"x": "u", "y": "v"},
        time={"duration": 2, "steps": 8},
        initial={"x": -1, "y": 0, "at_rest": True},
        final={"x": 1, "y": 0, "at_rest": True},
        cost={"integral": "(u^2 + v^2)/2 + height*exp(-x^2 - across*y^2)"},
        method={"scheme": scheme},
    )
    seen = set()
    for height, across in np.random.default_rng(0).uniform([1, 0], [15, 5], (8, 2)).tolist():
        # The straight path over a ridge stays stationary when the ridge becomes a hill.
        outcome = stationary_point(problem.with_values({"height": height}))
        hill = problem.with_values({"height": height, "across": across})
        least = np.linalg.eigvalsh(Dense(hill, outcome).reduced_hessian(hill))[0]
        expected = "strict_minimum" if least > 0 else "saddle"
        assert verdict(hill, outcome) == expected
        seen.add(expected)
    assert len(seen) == 2


def resting(point_mass, k, **changes):
    """Staying at rest is stationary, and a minimum up to a beam's first eigenvalue."""
    keys = {"final": {"x": 0, "at_rest": True}, "cost": {"integral": f"u^2/2 - {k}*x^2/2"}}
    return point_mass(**keys | changes)


@pytest.mark.parametrize(("scheme", "steps"), [("gauss6", 8), ("trapezoid", 3001)])
@pytest.mark.parametrize(
    ("final", "root"),
    [
        ({"x": 0, "x_dot": 0}, 4.730040745),  # cos r cosh r = 1
        ({"x": 0, "x_dot": "free"}, 3.926602312),  # tan r = tanh r
        ("free", 1.875104069),  # cos r cosh r = -1
    ],
)
def test_the_conjugate_point_is_that_of_a_beam(point_mass, final, root, scheme, steps):
    keys = {"final": final, "time": {"duration": 1, "steps": steps}, "method": {"scheme": scheme}}
    outcome = stationary_point(resting(point_mass, 1, **keys))
    for factor, expected in ((0.999, "strict_minimum"), (1.001, "saddle")):
        assert verdict(resting(point_mass, factor * root**4, **keys), outcome) == expected


@pytest.mark.parametrize("name", ["ball_beam_1", "ball_beam_2", "cart_pole_1", "cart_pole_2"])
def test_the_cases_of_the_paper_are_strict_minima(solved, name):
    assert solved(name).verification.second_order == "strict_minimum"


@pytest.mark.parametrize(
    "changes",
    [
        {"controls": ["u", "unused"]},
        {
            "initial": {"x": "free", "x_dot": 0},
            "final": {"x": "free", "x_dot": 1},
        },
    ],
    ids=["unused control", "symmetry"],
)
def test_a_flat_direction_is_inconclusive_and_passes(point_mass, changes):
    solution = dmoc.solve(point_mass(**changes))
    assert (solution.status, solution.verification.second_order) == ("verified", "inconclusive")


def test_a_saved_saddle_is_never_verified(point_mass, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(conclusion, "escape", lambda *_: None)
    saddle = dmoc.solve(resting(point_mass, 600), check=False)
    assert saddle.status == "unverified"
    claim = replace(saddle.verification, second_order="strict_minimum")
    replace(saddle, status="verified", verification=claim).save(tmp_path / "out")
    assert main(["verify", str(tmp_path / "out"), "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert (found["passed"], found["second_order"]) == (False, "saddle")
    assert max(found["residuals"].values()) < 1e-8


def test_long_unstable_steps_do_not_hide_a_minimum(solved):
    # An error grows by a factor of 1e5 over the last steps.
    mesh = {"time.steps": None, "time.nodes": (np.linspace(0, 1, 21) ** 3).tolist()}
    method = {"cost.sum": None, "cost.integral": "u^2/2", "method.scheme": "gauss16"}
    assert solved("cart_pole_1", mesh | method).verification.second_order == "strict_minimum"
