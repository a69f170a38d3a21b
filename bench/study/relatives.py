"""Cohorts in which people are related, or variants and cases are rare.

A replicate number fixes a problem, so the order of the draws here must never change.
"""

import numpy as np

from study import linked, real

POLYGENIC_CHROMOSOMES, SMALL_EFFECTS = 10, 600
CARRIERS, PENETRANCE = 15, 0.7


def mice(replicate: int) -> tuple[linked.Linked, np.ndarray, np.ndarray]:
    """All the markers of ``mice_hs``, their chromosomes, and marks for those that are judged.

    Two factors tie four of those to five of 12 traits. The other chromosomes have many small
    effects, which the mice's families carry over to every marker.
    """
    with np.load(real.path("mice_hs")) as file:
        X, chromosomes = file["X"], file["chromosome"].astype(str)
    is_judged = ~np.isin(chromosomes, [str(c + 1) for c in range(POLYGENIC_CHROMOSOMES)])
    rng, q = np.random.default_rng(replicate), 12
    coef = linked.two_factors(rng, np.flatnonzero(is_judged), (q, X.shape[1]), len(X))
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    small = standard[:, rng.choice(np.flatnonzero(~is_judged), SMALL_EFFECTS)]
    scores = small @ rng.standard_normal((SMALL_EFFECTS, q + 1))
    scores *= 0.45 / scores.std(axis=0)
    Y = standard @ coef.T + scores[:, :q] + np.outer(scores[:, q], rng.choice([-1, 1], q))
    Y[:, :8] += rng.standard_normal((len(Y), 8))
    Y[:, 8:] = Y[:, 8:] + rng.logistic(size=(len(Y), 4)) > 1
    return linked.Linked(X, Y, ["gaussian"] * 8 + ["bernoulli"] * 4, coef), chromosomes, is_judged


def sibships(
    replicate: int, families: int = 60, size: int = 12, variants: int = 400
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unlinked counts, three traits, and families that share an environment. Variant 0 acts."""
    rng = np.random.default_rng(replicate)
    frequencies = np.r_[0.3, rng.uniform(0.1, 0.5, variants - 1)]
    family = np.arange(families * size) // size
    parents = rng.binomial(2, frequencies, (2, families, variants))
    counts = rng.binomial(1, parents[:, family] / 2).sum(axis=0).astype(float)
    cause = 0.5 * counts[:, 0] + rng.normal(0, 0.7, families)[family]
    return counts, np.outer(cause, [1, 0.8, -0.7]) + rng.standard_normal((len(family), 3)), family


def rare(replicate: int, cases: float, diseases: int = 1) -> tuple[np.ndarray, ...]:
    """2,000 people's counts of 500 variants, most with under 20 carriers. Then diseases that no
    variant causes, and the same where variant 0 does."""
    rng = np.random.default_rng(replicate)
    counts = rng.binomial(2, 10 ** rng.uniform(-3.5, -2.3, 500), (2000, 500)).astype(float)
    counts[:, 0] = np.arange(2000) < CARRIERS
    chances = rng.random((2000, diseases))
    risks = np.where(counts[:, :1], PENETRANCE, cases)
    return counts[:, counts.any(axis=0)], 1.0 * (chances < cases), 1.0 * (chances < risks)
