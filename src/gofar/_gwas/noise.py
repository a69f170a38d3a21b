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
_CLEAR, _CLEARER = 2.0, 4.0  # standard errors: for one estimate, and for the largest of many
_LEAST_EIGENVALUE = 0.05  # of the correlations, as where a study is given twice
_FEWEST_PAIRS = 0.02  # linked ones, for each variant


@dataclass(frozen=True)
class Noise:
    covariance: Array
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
    has_slope = has_pairs and _shows_slope(sums)
    (values, slopes), variances = _jackknife(lambda own: _regression(own, has_slope), sums)
    # The panel's error in a block's weak effects is left out, since the models add it.
    of_blocks = slopes * regressors[0, 3] / max(regressors[0, 0], 1e-300) / people
    values, variances = values - of_blocks, variances[0]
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
    return Noise(root @ root.T, bool(is_confounded))


def _means(sums: Sums) -> Array:
    """For each kind of contrast, traits × traits."""
    products, weights, panel_errors, _ = sums
    means = (products - panel_errors) / np.maximum(weights, 1e-300)
    return np.where(weights > 0, means, np.eye(products.shape[1]))


def _design(sums: Sums) -> tuple[Array, Array]:
    """For each kind of contrast: 1, its LD score and its excess of unlinked noise; its weight."""
    totals = np.maximum(sums[3][:, 0], 1e-300)
    design = np.column_stack([np.ones(len(totals)), sums[3][:, 1:3] / totals[:, None] - [0, 1]])
    return design, totals / totals.sum()


def _solved(design: Array, weights: Array, values: Array) -> Array:
    weighted = design.T * weights
    # The penalty is for where a kind of pair is absent.
    gram = weighted @ design + 1e-6 * np.diag(np.arange(len(weighted)) > 0)
    return np.tensordot(np.linalg.solve(gram, weighted), values, 1)


def _shows_slope(by_stretch: Sums) -> bool:
    """Whether the squared scores rise with the LD score, in any study or in all together."""

    def slopes_and_sum(sums: Sums) -> Array:
        slopes = _solved(*_design(sums), _means(sums).diagonal(0, 1, 2))[1]
        return np.append(slopes, slopes.sum())

    values, variances = _jackknife(slopes_and_sum, by_stretch)
    limits = np.append(np.full(len(values) - 1, _CLEARER), _CLEAR) * np.sqrt(variances)
    return bool(np.any(values > limits))


def _regression(sums: Sums, has_slope: bool) -> Array:
    """The intercepts and the slopes, each as traits × traits."""
    means, (design, weights), found = _means(sums), _design(sums), np.zeros((2, *sums[0].shape[1:]))
    used = [0, 1, 2] if has_slope else [0, 2]
    own = _solved(design[:, used], weights, means.diagonal(0, 1, 2))
    # The last coefficient costs much precision. Between studies, it is taken to be in proportion to
    # their noise, as it is within one.
    gains = 1 / (1 + max(0, np.median(own[-1])) * np.maximum(design[:, 2], 0))
    found[: len(used) - 1] = _solved(design[:, used[:-1]], weights, means * gains[:, None, None])
    for table, diagonal in zip(found, own[:-1], strict=False):
        np.fill_diagonal(table, diagonal)
    return found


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
