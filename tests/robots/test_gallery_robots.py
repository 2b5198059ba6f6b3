"""The gallery's robots against mechanics that is written out here."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmoc_casadi as dmoc
from dmoc_casadi.files.problems.gallery import examples

# Two rods of 1 kg and 1 m, with angles from straight down.
ACROBOT = {
    "robot": None,
    "coordinates": {"q": "R2"},
    "controls": ["tau"],
    "lagrangian": "(0.0834 + 1.25)*q_dot[0]^2/2 + (0.0834 + 0.25)*(q_dot[0] + q_dot[1])^2/2"
    " + 0.5*cos(q[1])*q_dot[0]*(q_dot[0] + q_dot[1]) + 9.81*(1.5*cos(q[0]) + 0.5*cos(q[0] + q[1]))",
    "forces": {"q": "[0, tau - 0.05*q_dot[1]]"},
    "constraints": {"path": ["-20 <= tau <= 20", "-20 <= q_dot[1] <= 20"]},
}


def test_the_acrobot_costs_what_its_textbook_lagrangian_does():
    solution = dmoc.solve(dmoc.load(examples()["acrobot"]))
    by_hand = dmoc.solve(dmoc.load(examples()["acrobot"], ACROBOT), guess=solution)
    assert solution.cost == pytest.approx(by_hand.cost, rel=1e-5)


def centre_of_mass(base, q):
    upper, fore = (
        Rotation.from_euler("ZY", [q[0], -a]).apply([1, 0, 0]) for a in (q[1], sum(q[1:]))
    )
    arm = 6 * np.array([0, 0, 0.5]) + 3 * 0.4 * upper + 3 * (0.8 * upper + 0.4 * fore)
    return base[:3, 3] + base[:3, :3] @ arm / 36


def test_the_space_arm_turns_its_base_about_a_centre_of_mass_at_rest():
    solution = dmoc.solve(dmoc.load(examples()["space_arm"]))
    centres = np.array(list(map(centre_of_mass, solution["base"], solution["q"])))
    assert np.ptp(centres, axis=0).max() < 1e-6
    assert np.abs(solution["mu_base"]).max() < 1e-7
    assert Rotation.from_matrix(solution["base"][-1][:3, :3]).magnitude() > 0.3
