from dataclasses import replace

import pytest

import dmoc_casadi as dmoc


@pytest.fixture(scope="session")
def verify_with():
    """The verdict on a solution with some of its arrays replaced."""
    return lambda solution, arrays: dmoc.verify(
        replace(solution, arrays={**solution.arrays, **arrays})
    )
