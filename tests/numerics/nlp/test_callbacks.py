"""IPOPT calls back into Python, and must not swallow what happens there."""

import pytest

import dmoc_casadi as dmoc
from dmoc_casadi.numerics.nlp.evaluator import Evaluator


@pytest.mark.parametrize("method", ["rows", "jacobian", "hessian"])
def test_an_error_in_an_evaluation_reaches_the_caller(gallery, monkeypatch, capfd, method):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Evaluator, method, fail)
    with pytest.raises(MemoryError):
        dmoc.solve(gallery("ball_beam_1", {"time.steps": 20}))
    assert capfd.readouterr() == ("", "")
