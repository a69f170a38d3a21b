"""Tests that hold where a few rows, events or groups decide an estimate.

A robust standard error is then too small as often as not. So the factor's score is taken from a fit
without it, and is held against what it would be if the residuals were dealt out to the rows at
random: whole groups' means to groups, and the rest to rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr

from gofar import _core
from gofar._common.types import Array


@dataclass(frozen=True)
class Score:
    """The sum of ``counts * partials * residuals``, over rows whose residuals have one variance."""

    partials: Array  # the factor, less its regression on the other columns
    residuals: Array
    counts: Array  # of the rows that each stands for
    groups: Array | None  # numbered without gaps

    def _layers(self) -> list[tuple[Array, Array, Array, float]]:
        """Partials, residuals, counts and degrees of freedom: between groups, and within them."""
        if self.groups is None:
            return [(self.partials, self.residuals, self.counts, self.counts.sum())]
        sizes = np.bincount(self.groups, self.counts)
        pair = self.partials, self.residuals
        means = [np.bincount(self.groups, self.counts * own) / sizes for own in pair]
        between = means[0] * np.sqrt(sizes), means[1] * np.sqrt(sizes), sizes**0, len(sizes)
        if (freedom := sizes.sum() - len(sizes)) < 1:
            return [between]
        partials, residuals = (
            own - mean[self.groups] for own, mean in zip(pair, means, strict=True)
        )
        return [between, (partials, residuals, self.counts, freedom)]

    def cumulants(self) -> Array:
        """The second, third and fourth."""
        total = np.zeros(3)
        for partials, residuals, counts, freedom in self._layers():
            second, third, fourth = _power_sums(residuals, counts) / counts.sum()
            own = [second * counts.sum() / freedom, third, fourth - 3 * second**2]
            total += np.multiply(own, _power_sums(partials, counts))
        return total

    def terms(self) -> Array:
        """Independent ones, whose squares add up to the robust variance."""
        own = self.partials * self.residuals
        if self.groups is None:
            return np.asarray(own * np.sqrt(self.counts))
        return np.bincount(self.groups, own * self.counts)

    def effective_size(self) -> float:
        """How many equal terms would give as steady a robust variance."""
        partials, residuals, counts, freedom = self._layers()[0]
        sums = (_power_sums(own, counts) for own in (partials, residuals))
        sizes = [second**2 / (fourth + 1e-300) for second, _, fourth in sums]
        return float(sizes[0] * sizes[1] / freedom)

    def variance_inflation(self) -> float:
        """The robust variance over the permutation variance, less its own error, and at least 1.
        It is above 1 where the noise grows with the factor's size."""
        inflation = np.sum(self.terms() ** 2) / max(self.cumulants()[0], 1e-300)
        return float(max(1, inflation / (1 + 1 / np.sqrt(self.effective_size()))))


def _power_sums(values: Array, counts: Array) -> Array:
    """The sums of the second, third and fourth powers."""
    squares = values * values
    counted = counts * squares
    return np.array([counted.sum(), counted @ values, counted @ squares])


def p_value(null: Score, inflation: float, spent: int) -> float:
    """The fit with the factor has that ``variance_inflation``, and ``spent`` parameters."""
    second, third, fourth = null.cumulants()
    units = null.counts.sum() if null.groups is None else null.groups.max() + 1.0
    freedom = units - 1 if null.groups is not None else units - spent
    if not second > 0 or freedom < 1:
        return np.nan
    score = null.counts @ (null.partials * null.residuals)
    z = abs(score) / np.sqrt(
        second * inflation * null.counts.sum() / (null.counts.sum() - spent + 1)
    )
    shape = third / second**1.5, fourth / second**2
    squares = np.array([_core.calibrated_square(side * z, *shape) for side in (1, -1)])
    if null.groups is None:
        return float(np.mean([_of_correlation(square, freedom) for square in squares]))
    # The rows of a group may be related in other ways, which the groups' own scores allow for.
    alone = _of_correlation(score**2 / np.sum(null.terms() ** 2), freedom)
    return max(float(ndtr(-np.sqrt(squares)).sum()), alone)


def _of_correlation(square: float, freedom: float) -> float:
    """Student's test, for a squared score whose variance was estimated with the effect in it."""
    return float(stats.beta.sf(square / (freedom + 1), 0.5, freedom / 2))
