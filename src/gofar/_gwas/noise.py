"""The covariance of the studies' scores at a variant that has no effect.

Studies share noise if they share people, and ancestry or a small panel inflates it. It is the
intercept of a regression on LD scores, for which csrc/summary/moments.hpp has the sums.
"""

from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array

_STRETCHES = 4, 64  # of the genome, for the jackknife
_VARIANTS_PER_STRETCH = 100
_CLEAR = 2.0  # standard errors
_LEAST_EIGENVALUE = 0.05  # of the correlations, as where a study is given twice
_FEWEST_PAIRS = 0.02  # linked ones, for each variant


@dataclass(frozen=True)
class Noise:
    covariance: Array
    unlinked: Array  # each study's variance in scores that linked variants do not share
    is_confounded: bool  # whether some of it may be shared effects, for want of linkage


def learned(
    runtime: _core.Runtime, linkage: _core.Linkage, scores: Array, known: Array, people: int
) -> Noise:
    p, q = scores.shape
    count = min(p, int(np.clip(p // _VARIANTS_PER_STRETCH, *_STRETCHES)))
    moments = _core.moments_of(runtime, linkage, scores, known, count)
    sums = [np.array([[kind[c] for kind in own] for own in moments]) for c in range(4)]
    totals = [own.sum(axis=0) for own in sums]
    has_pairs = totals[3][1:, 0].sum() > _FEWEST_PAIRS * totals[3][0, 0]
    whole, of_blocks, unlinked = _regression(totals, people, has_pairs)
    parts = [
        [total - own[s] for total, own in zip(totals, sums, strict=True)] for s in range(count)
    ]
    without = np.array([_regression(one, people, has_pairs) for one in parts])
    variances = (count - 1) * without.var(axis=0)

    def clear(values: Array, variance: Array) -> Array:
        """Breiman's garrote: 0 within some standard errors, and hardly shrunk far beyond those."""
        kept = 1 - _CLEAR**2 * variance / np.maximum(values**2, 1e-300)
        return np.asarray(values * np.maximum(kept, 0))

    # Chance alone gives the products of p independent scores the variance 1 / p.
    excess = clear(whole - np.eye(q), np.maximum(variances[0], 1 / p) + (of_blocks / 2) ** 2)
    inflation = 1 + np.maximum(excess.diagonal(), 0)
    is_confounded = not has_pairs and np.any((excess - np.diag(excess.diagonal()))[inflation > 1])
    if not has_pairs:  # the inflation is then taken for effects
        excess, inflation = excess / np.sqrt(np.outer(inflation, inflation)), np.ones(q)
    scales = np.sqrt(np.outer(inflation, inflation))
    correlations = np.clip(excess / scales, -1, 1)
    np.fill_diagonal(correlations, 1)
    values, vectors = np.linalg.eigh(correlations)
    covariance = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T * scales
    return Noise(covariance, clear(unlinked, variances[2]).diagonal(), bool(is_confounded))


def _regression(sums: list[Array], people: int, has_pairs: bool) -> tuple[Array, Array, Array]:
    """The noise of a single variant; the panel's error in a block's weak effects, which is not in
    that; and the part that linked variants do not share. Each is traits × traits."""
    products, weights, panel_errors, regressors = sums
    is_seen = weights > 0
    means = np.where(is_seen, products - panel_errors, np.eye(products.shape[1]))
    means /= np.where(is_seen, weights, 1)
    if not has_pairs:
        return means[0], 0 * means[0], 0 * means[0]
    totals = np.maximum(regressors[:, :1], 1e-300)
    ld_scores, own_errors, widths = (regressors[:, 1:] / totals).T
    design = np.sqrt(totals) * np.column_stack([np.ones(len(totals)), ld_scores, own_errors - 1])
    # The penalty only settles the last coefficient where one kind of pair is absent.
    gram = design.T @ design + np.diag([0, 1e-6, 1e-3]) * totals.sum()
    intercept, slope, unlinked = np.tensordot(
        np.linalg.solve(gram, design.T * np.sqrt(totals.T)), means, 1
    )
    of_blocks = slope * widths[0] / people
    return intercept - of_blocks, of_blocks, unlinked
