"""Genotypes with linkage of a chosen reach, ancestry and families, and traits of them."""

import numpy as np
from scipy.signal import lfilter


def linked_calls(rng, people, variants, reach=5, ancestry=0.0, breaks=()):
    """Each allele follows a normal whose correlation falls by 1 / ``reach`` a variant, and is 0
    across the ``breaks``. The odd rows are of another population, whose normals are shifted."""
    keep = 1 - 1 / reach
    shifts = ancestry * np.outer(np.arange(people) % 2 * 2 - 1, rng.standard_normal(variants))
    limits, calls = rng.uniform(0, 1, variants), np.zeros((people, variants), np.int8)
    for _ in range(2):
        normals = rng.standard_normal((people, variants), np.float32)
        for part in np.split(normals, breaks, axis=1):
            part[:, 1:] *= np.sqrt(1 - keep**2)
            part[:] = lfilter([1], [1, -keep], part, axis=1)
        calls += normals + shifts > limits
    return calls


def traits(rng, X, count, causal=100, heritability=0.5):
    """Independent ones, and their genetic values."""
    chosen = [rng.choice(X.shape[1], causal, replace=False) for _ in range(count)]
    values = np.column_stack([X[:, own] @ rng.standard_normal(causal) for own in chosen])
    values = np.sqrt(heritability) * (values - values.mean(axis=0)) / values.std(axis=0)
    return values + np.sqrt(1 - heritability) * rng.standard_normal(values.shape), values
