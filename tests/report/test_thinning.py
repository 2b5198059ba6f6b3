import numpy as np
import pytest

from dmoc_casadi.report.thinning import envelope, thinned

X = np.linspace(0, 1, 100_001)


@pytest.mark.parametrize("x", [X, X**4], ids=["uniform", "graded"])
def test_every_column_keeps_its_extremes(x):
    y = np.random.default_rng(0).normal(size=len(x))
    kept_x, kept_y = thinned(x, y, 64)
    assert len(kept_x) <= 2 * 64 + 2
    assert (kept_x[0], kept_x[-1]) == (0, 1)
    assert (np.diff(kept_x) > 0).all()
    for column in range(64):
        whole, kept = (
            v[np.minimum(t * 64 // 1, 63) == column] for t, v in ((x, y), (kept_x, kept_y))
        )
        assert (kept.min(), kept.max()) == (whole.min(), whole.max())


def test_a_gap_stays_a_gap():
    y = np.where((X > 0.3) & (X < 0.5) | (X[80_123] == X), np.nan, X)
    kept_x, kept_y = thinned(X, y, 50)
    assert np.isnan(kept_y[(kept_x > 0.3) & (kept_x < 0.5)]).all()
    assert X[80_123] in kept_x[np.isnan(kept_y)]


def test_the_envelope_keeps_a_single_spike():
    y = np.zeros_like(X)
    y[31_337] = 7
    kept_x, kept_y = envelope(X, y, 100)
    assert len(kept_x) == 100
    assert (kept_x[kept_y.argmax()], kept_y.max()) == (X[31_337], 7)
