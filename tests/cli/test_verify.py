import json
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _solved(_in_a_folder_with_a_problem, dmoc):
    dmoc("solve", "mass.yaml", "--out=out")


def test_changed_arrays_fail_whatever_the_stored_status(dmoc):
    assert dmoc("verify", "out").out.startswith("Verified")
    with np.load("out/trajectory.npz") as archive:
        arrays = dict(archive)
    arrays["state.x"][2] += 1e-3
    np.savez("out/trajectory.npz", **arrays)
    status, out, _ = dmoc("verify", "out")
    assert status == 1
    assert out.startswith("NOT VERIFIED")
    assert "FAILED" in out
    assert "result.json says 'verified'" in out
    assert json.loads(dmoc("verify", "out", "--json").out)["passed"] is False


def test_sound_arrays_pass_whatever_the_stored_status(dmoc):
    path = Path("out/result.json")
    path.write_text(path.read_text().replace('"verified"', '"not_converged"'))
    status, out, _ = dmoc("verify", "out", "--json")
    assert status == 0
    assert max(json.loads(out)["residuals"].values()) < 1e-8


def test_a_changed_problem_fails(dmoc):
    path = Path("out/problem.yaml")
    path.write_bytes(path.read_bytes().replace(b"m: 1", b"m: 2"))
    assert dmoc("verify", "out").status == 1


@pytest.mark.parametrize("name", [".", "mass.yaml", "nowhere"])
def test_anything_but_a_result_folder_is_bad_input(dmoc, name):
    status, _, err = dmoc("verify", name)
    assert status == 2
    assert "name a folder that 'dmoc solve' wrote" in err
