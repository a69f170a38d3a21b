"""The covariance of the studies' scores at a variant that has no effect.

Studies share noise if they share people, and ancestry or a small panel inflates it. It is the
intercept of a regression on LD scores, for which csrc/summary/moments.hpp has the sums.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array

Sums = list[Array]  # the fields of the core's Moments, for each kind of contrast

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
    regressors = sums[3].sum(axis=0)
    has_pairs = regressors[1:, 0].sum() > _FEWEST_PAIRS * regressors[0, 0]
    if has_pairs:
        per_slope = regressors[0, 3] / regressors[0, 0] / people
        estimates, doubts = _jackknife(lambda own: _regression(own, per_slope), sums)
    else:
        estimates, doubts = _jackknife(lambda own: _means(own)[0] * [[[1]], [[0]], [[0]]], sums)
    (values, of_blocks, unlinked), variances = estimates, doubts[0]
    unlinked = (unlinked * _garrote(unlinked, doubts[2])).diagonal().copy()
    # The weights count the independent scores. In a short region, the jackknife overlooks linkage.
    by_chance = (1 + np.eye(q)) / np.maximum(sums[1][:, 0].sum(axis=0), 1e-3)
    excess = _shrunk(values - np.eye(q), np.maximum(variances, by_chance) + (of_blocks / 2) ** 2)
    inflation = 1 + np.maximum(excess.diagonal(), 0)
    correlations = np.clip(excess / np.sqrt(np.outer(inflation, inflation)), -1, 1)
    np.fill_diagonal(correlations, 0)
    is_confounded = not has_pairs and correlations[inflation > 1].any()
    scales = np.sqrt(inflation) if has_pairs else np.ones(q)  # or else it is taken for effects
    eigenvalues, vectors = np.linalg.eigh(np.eye(q) + correlations)
    root = scales[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))
    return Noise(root @ root.T, unlinked, bool(is_confounded))


def _means(sums: Sums) -> Array:
    """For each kind of contrast, traits × traits."""
    products, weights, panel_errors, _ = sums
    means = (products - panel_errors) / np.maximum(weights, 1e-300)
    return np.where(weights > 0, means, np.eye(products.shape[1]))


def _regression(sums: Sums, per_slope: float) -> Array:
    """Three tables of traits × traits: a single variant's noise; the panel's error in a block's weak
    effects, which the models add to that; and the noise that linked variants do not share."""
    means, totals = _means(sums), np.maximum(sums[3][:, 0], 1e-300)
    design = np.column_stack([np.ones(len(totals)), sums[3][:, 1:3] / totals[:, None] - [0, 1]])
    weighted = design.T * totals / totals.sum()
    gram = weighted @ design + np.diag([0, 1e-6, 1e-3])  # for where a kind of pair is absent
    full = np.tensordot(np.linalg.solve(gram, weighted), means, 1)
    # The last coefficient costs much precision. Between studies it is taken to be in proportion to
    # their noise, as that of a study itself is.
    gains = 1 / (1 + max(0, np.median(full[2].diagonal())) * np.maximum(design[:, 2], 0))
    between = np.tensordot(np.linalg.solve(gram[:2, :2], weighted[:2]) * gains, means, 1)
    intercept, slope = np.where(np.eye(means.shape[1], dtype=bool), full[:2], between)
    return np.array([intercept - per_slope * slope, per_slope * slope, full[2]])


def _jackknife(estimate: Callable[[Sums], Array], by_stretch: Sums) -> tuple[Array, Array]:
    """The estimate, and its variance."""
    totals, count = [own.sum(axis=0) for own in by_stretch], len(by_stretch[0])
    without = [
        estimate([total - own[s] for total, own in zip(totals, by_stretch, strict=True)])
        for s in range(count)
    ]
    return estimate(totals), (count - 1) * np.var(without, axis=0)


def _garrote(values: Array, variances: Array) -> Array:
    """Breiman's gains: 0 within a few standard errors, and nearly 1 far beyond those."""
    return np.asarray(np.maximum(1 - _CLEAR**2 * variances / np.maximum(values**2, 1e-300), 0))


def _shrunk(excess: Array, variances: Array) -> Array:
    """Each entry by itself, or by the spread that the pairs of studies show together, whichever
    leaves more."""
    gains, pairs = _garrote(excess, variances), np.triu_indices(len(excess), 1)
    if count := len(pairs[0]):
        chance = np.mean(variances[pairs]) * (1 + _CLEAR * np.sqrt(2 / count))
        spread = max(0, np.mean(excess[pairs] ** 2) - chance) * (1 - np.eye(len(excess)))
        gains = np.maximum(gains, spread / (spread + variances))
    return np.asarray(excess * gains)
