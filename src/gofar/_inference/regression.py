"""The outcomes that load on a factor, as one weighted regression on X.

csrc/inference/regression.hpp says what its fields mean.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import gammaln

from gofar._common.types import Array
from gofar._fit.problem import Problem
from gofar._inference.residuals import Residuals

_LEAST_SHRINKAGE = 0.2  # of the noise's correlations: loadings are too rough for sharp contrasts
_MOST_WITNESSES, _WITNESS_SCORE = 32, 4.0  # the second in standard errors of a correlation
_LEAST_OWN_NOISE = 0.02  # the share that a row does not have in common with its group
_MOST_CAUTION = 4.0
# One outcome gets the published search, from no effects, unless the other wins by so much.
_CLEARLY_BETTER = 3.0


@dataclass(frozen=True)
class Regression:
    h: Array
    groups: Array
    pooling: Array
    free: Array
    r: Array
    squares: float
    count: float
    caution: float
    start: Array
    handicap: float
    is_sampled: bool
    skew: float
    kurtosis: float
    y: Array
    explained: float  # the squares that the part takes, as it was fitted
    cost: float  # the log of the evidence that its choice of loadings uses up
    wanted: Array = field(default_factory=lambda: np.empty(0, np.int64))

    def W(self, vectors: Array) -> Array:
        """W times each column."""
        weighted = self.h[:, None] * vectors
        for column in weighted.T if len(self.groups) else ():
            column[:] = _pooled(self.h, self.groups, self.pooling, column)
        return np.asarray(weighted - self.free @ (self.free.T @ vectors))


class Linearised:
    """The likelihood about a fit, in which any part of Θ is a regression."""

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        """Only the rows, the controls and X of ``problem`` are used."""
        self.problem, self._residuals = problem, residuals
        self.weights, self.inverse_weights = problem.folds.weights, problem.folds.per_count
        self.information, self.variances, self.floors, self.scale = residuals.totals

    def regression(
        self, z: Array, loadings: Array, start: Array, quiet: Array, beside: list[Array]
    ) -> Regression | None:
        """For the part ``outer(z, loadings)`` of Θ, where z is near X times ``start``. The outcomes
        that ``quiet`` marks have no signal left, and so can show the noise of those that load. The
        factors ``beside`` it are controls."""
        b = loadings / self.scale
        outcomes = np.flatnonzero((b != 0) & (self.information > 0))
        if not len(outcomes):
            return None
        size = len(outcomes)
        witnesses = self._witnesses(*self._mixing(outcomes, b), quiet & (b == 0))
        outcomes, mixing = self._mixing(np.concatenate([outcomes, witnesses]), b)
        residuals, curvatures = self._residuals.columns(outcomes)
        r, h = residuals @ mixing, curvatures @ (mixing * b[outcomes])
        r *= h > 0
        count = self.weights @ (h > 0)
        lifted = np.maximum(self.floors - self.variances, 0)[outcomes] @ mixing**2
        variance = (self.inverse_weights @ r**2 + lifted) / h.sum()
        Z = np.column_stack([self.problem.basis.Z, *beside])
        groups, pooling, variance = self._shared_by_groups(r, h, z, Z, variance)
        free, left, image, taken = _profiled(h, groups, pooling, Z, r, z)
        variance = max(variance - taken / count, _LEAST_OWN_NOISE * variance)
        explained = z @ (image + 2 * left)
        if not (squares := count * variance + explained) > 0:
            return None
        chi_square = max(0.0, explained) / max(variance, 1e-12 * squares / count)
        caution, cost = _price_of_loadings(chi_square, size, len(b))
        return Regression(
            h,
            groups,
            pooling,
            free,
            left + image,
            float(squares),
            float(count),
            caution,
            start,
            _CLEARLY_BETTER * (len(b) == 1),
            len(b) > 1,
            *self._shape(r, h),
            z + np.divide(r, h, np.zeros(len(h)), where=h > 0),
            explained,
            cost,
        )

    def typical(self, regressions: list[Regression]) -> Regression:
        """One with their mean weights, which add up to 1, and with no groups. Only its W holds."""
        h = np.mean([one.h / one.h.sum() for one in regressions], axis=0)
        groups, pooling = np.empty(0, np.int64), np.empty(0)
        free = _profiled(h, groups, pooling, self.problem.basis.Z, h, h)[0]
        return replace(regressions[0], h=h, groups=groups, pooling=pooling, free=free)

    def _shape(self, r: Array, h: Array) -> tuple[float, float]:
        """The skew and the kurtosis of the score of a row with an h of 1."""
        own, expected = r * self.inverse_weights, h * self.inverse_weights
        second, third, fourth = (self.weights @ own**k / h.sum() for k in (2, 3, 4))
        if not second > 0:
            return 0.0, 0.0
        return third / second**1.5, fourth / second**2 - 3 * (h @ expected) / h.sum()

    def _witnesses(self, outcomes: Array, mixing: Array, allowed: Array) -> Array:
        """Those of the allowed outcomes that clearly share the noise of this combination."""
        if not (allowed := allowed & (self.variances > 0)).any():
            return np.empty(0, np.intp)
        r = self._residuals.columns(outcomes)[0] @ mixing
        spreads = np.sqrt(self.variances * (self.inverse_weights @ r**2) / self.weights.sum())
        products = np.abs(self._residuals.products(self.inverse_weights * r))
        scores = np.divide(products, spreads, np.zeros(len(spreads)), where=allowed & (spreads > 0))
        best = np.argsort(-scores, kind="stable")[:_MOST_WITNESSES]
        return best[scores[best] > _WITNESS_SCORE]

    def _mixing(self, outcomes: Array, b: Array) -> tuple[Array, Array]:
        """The combination of the outcomes' residuals that shows the factor best, given the noise
        that they share. Each counts in the direction of its loading, or not at all."""
        residuals = self._residuals.columns(outcomes)[0] * np.sqrt(self.inverse_weights)[:, None]
        shrinkage = max(_LEAST_SHRINKAGE, len(outcomes) / (len(outcomes) + self.weights.sum()))
        noise = (1 - shrinkage) * residuals.T @ residuals
        floors = np.maximum(self.floors, 1e-12 * self.information)
        np.fill_diagonal(noise, np.maximum(self.variances, floors)[outcomes])
        while True:
            mixing = np.linalg.solve(noise, (self.information * b)[outcomes])
            if (agrees := mixing * b[outcomes] >= 0).all():
                return outcomes, mixing
            outcomes, noise = outcomes[agrees], noise[np.ix_(agrees, agrees)]

    def _shared_by_groups(
        self, r: Array, h: Array, z: Array, Z: Array, variance: float
    ) -> tuple[Array, Array, float]:
        """Each group has a random intercept, whose variance is found from its pairs of rows.
        Returns the groups, their pooling, and the variance that is left to a row."""
        groups, none = self.problem.data.groups, (np.empty(0, np.int64), np.empty(0))
        if groups is None:
            return *none, variance
        totals, own = np.bincount(groups, h), self.inverse_weights @ h**2
        if (pairs := totals @ totals - own) <= 1e-9 * own:
            return *none, variance

        def shared(v: Array) -> float:
            return (
                max(0.0, np.sum(np.bincount(groups, v) ** 2) - self.inverse_weights @ v**2) / pairs
            )

        variance = max(variance - shared(r) * own / h.sum(), _LEAST_OWN_NOISE * variance)
        # The fit may have taken the groups' noise for signal, so its part is put back.
        between = max(shared(r), shared(r + _profiled(h, *none, Z, r, z)[2]))
        return groups, between / (variance + between * totals), variance


def _pooled(h: Array, groups: Array, pooling: Array, v: Array) -> Array:
    """What the groups' intercepts leave of a weighted vector."""
    return v - h * (pooling * np.bincount(groups, v))[groups] if len(groups) else v


def _profiled(
    h: Array, groups: Array, pooling: Array, Z: Array, r: Array, z: Array
) -> tuple[Array, Array, Array, float]:
    """F for the controls Z, what they and the groups leave of the residual r, W z, and the squares
    that the controls take from r."""
    pooled = partial(_pooled, h, groups, pooling)
    weighed = np.array([pooled(h * column) for column in Z.T]).reshape(-1, len(h)).T
    sizes, axes = np.linalg.eigh(Z.T @ weighed)
    kept = sizes > 1e-12 * sizes.max(initial=0)
    axes = axes[:, kept] / np.sqrt(sizes[kept])
    free = np.asfortranarray(weighed @ axes)
    left, image = (v - free @ (v @ Z @ axes) for v in (pooled(r), pooled(h * z)))
    return free, left, image, float(np.sum((pooled(r) @ Z @ axes) ** 2))


def _price_of_loadings(chi_square: float, loaded: int, outcomes: int) -> tuple[float, float]:
    """They were fitted to the same noise, which adds to χ², and were one choice among many.
    Returns the caution that takes the first back, and the log of the second's Occam factor."""
    choices = gammaln(outcomes + 1) - gammaln(loaded + 1) - gammaln(outcomes - loaded + 1)
    caution = 1 / max(1 - (loaded - 1) / max(chi_square, 1.0), 1 / _MOST_CAUTION)
    return caution, float(choices + (loaded - 1) / 2 * np.log1p(chi_square / loaded))
