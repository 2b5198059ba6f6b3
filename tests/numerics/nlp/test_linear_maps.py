"""Both forms of the chain rule, against dense matrices."""

import numpy as np
import pytest

from dmoc_casadi.numerics.nlp import sparse_products as linear_maps


def sparse(random, *shape):
    return random.normal(size=shape) * (random.random(shape) < 0.4)


@pytest.mark.parametrize("kind", [linear_maps.Terms, linear_maps.Products])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_entries_add_up_to_the_product(kind, symmetric, seed, monkeypatch):
    monkeypatch.setattr(linear_maps, "_IN_CACHE", 400)  # several chunks of steps
    random, steps, points = np.random.default_rng(seed), 7, seed + 1
    right = sparse(random, points, 5, 8)
    left = right if symmetric else sparse(random, points, 4, 6)
    pattern = sparse(random, left.shape[1], 5)
    i, j = inner = np.array(np.nonzero(np.tril(pattern) if symmetric else pattern))
    nonzeros = random.normal(size=(steps, points, len(i)))
    middle = np.zeros((steps, points, *pattern.shape))
    middle[..., i, j] = nonzeros
    if symmetric:
        middle[..., j, i] = nonzeros
    expected = np.einsum("pia,kpij,pjb->kab", left, middle, right)

    rule = kind(left, inner, right, symmetric)
    shares = np.full((steps, rule.entries.shape[1]), np.nan)
    rule(nonzeros.reshape(steps, -1), shares)
    down, across = np.sort(rule.entries, axis=0) if symmetric else rule.entries
    found = np.zeros(expected.shape)
    np.add.at(found, (slice(None), down, across), shares)
    np.testing.assert_allclose(found, np.triu(expected) if symmetric else expected, atol=1e-13)
