"""Judges each chromosome beside the many small effects of the others.

Among relatives, those effects make every marker look associated. In a mixed model they are noise
of covariance τ K, where K is X X' over the other chromosomes. K is never formed.
"""

from dataclasses import replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._inference.regression import Regression

# Chromosomes are left out in so many groups. Any of them show who is related, and each group costs
# as much as all of X.
_GROUPS = 8
_PROBES = 8  # at least, and one for each group
_MOST_STEPS, _SOLVED = 30, 0.05  # of conjugate gradients, and the residual at which they end
_MOST_SHARE = 0.8  # of the variance that is taken for polygenic
_LEAST_NOISE = 1e-9  # share of the squares; the rest is rounding error
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 512, 3072
_RIVALS = 10  # in χ², below the largest that noise gives


def groups_of(chromosomes: Array, usable: Array) -> Array | None:
    """A number for each predictor, in groups of about equal size. None for a single chromosome."""
    sizes = np.bincount(chromosomes, usable)
    if (count := min(_GROUPS, int(np.count_nonzero(sizes)))) < 2:
        return None
    homes, totals = np.zeros(len(sizes), int), np.zeros(count)
    for chromosome in np.argsort(-sizes, kind="stable"):
        homes[chromosome] = totals.argmin()
        totals[homes[chromosome]] += sizes[chromosome]
    return np.asarray(homes[chromosomes])


class Background:
    def __init__(
        self, design: _core.Design, chromosomes: Array, groups: Array, weights: Array
    ) -> None:
        """``weights`` are the prior's, and 0 for a predictor that is not in use."""
        self._design, self._weights, self._groups = design, weights, groups
        self._chromosomes = chromosomes
        self._members = (groups[:, None] == np.arange(groups.max() + 1)) & (weights > 0)[:, None]
        others = (weights > 0)[:, None] & ~self._members
        self._others = others / others.sum(axis=0)
        # A probe is as related to the rows as a typical marker of its group is.
        own = np.tile(
            self._members / np.sqrt(self._members.sum(axis=0)), -(-_PROBES // (groups.max() + 1))
        )
        signs = np.random.default_rng(0).choice([-1.0, 1.0], own.shape)
        self._probes = design.multiply(np.asfortranarray(own * signs))

    def beside(self, regression: Regression, known: Array) -> Regression:
        """``known`` has the coefficients of the effects that are too strong to be polygenic."""
        left = regression.y - (self._design.multiply(known[:, None])[:, 0] if known.any() else 0)
        if not (tau := self._variance(regression, left)):
            return regression
        count = self._members.shape[1]
        sides = np.column_stack([np.tile(left[:, None], count), self._probes[:, :count]])
        solved = self._solved(regression, sides, tau * np.tile(self._others, 2))
        squares = max(float(np.mean(left @ solved[:, :count])), _LEAST_NOISE * regression.squares)
        variance = squares / regression.count
        probes = sides[:, count:]
        worth = float(np.sum(probes * solved[:, count:]) / np.sum(probes * regression.W(probes)))
        by_group = self._design.cross(np.asfortranarray(solved[:, :count]))
        scores = by_group[np.arange(len(by_group)), self._groups]
        unit = worth * variance * regression.h.sum()
        return replace(
            regression,
            scores=scores,
            known=known,
            chromosomes=self._chromosomes,
            worth=worth,
            variance=variance,
            wanted=np.union1d(self._candidates(scores**2 / unit), regression.wanted),
        )

    def _variance(self, regression: Regression, y: Array) -> float:
        """τ over the noise's variance, by the method of moments, and less its standard error."""
        vectors, used = np.column_stack([y, self._probes]), self._weights > 0
        weighted = regression.W(vectors)
        squares = np.einsum("ij,ij->j", vectors, weighted)
        scores = np.mean(self._design.cross(np.asfortranarray(weighted))[used] ** 2, axis=0)
        rows, trace = regression.count, squares[1:].mean()
        if (spread := scores[1:].mean() - trace**2 / rows) <= 0:
            return 0.0
        total = squares[0] / rows
        share = (scores[0] / total - trace - np.sqrt(2 * spread)) / spread * trace / rows
        share = np.clip(share, 0, _MOST_SHARE)
        return float(share / (1 - share) * rows / trace)

    def _solved(self, regression: Regression, sides: Array, variances: Array) -> Array:
        """(W⁻¹ + X diag(variances) X')⁻¹ times each side, by conjugate gradients."""

        def dot(one: Array, other: Array) -> Array:
            return np.asarray(np.einsum("ij,ij->j", one, other))

        solution, residual, source = np.zeros(sides.shape), sides.copy(), sides.copy()
        direction = regression.W(residual)
        first = size = dot(residual, direction)
        for _ in range(_MOST_STEPS):
            if (size <= _SOLVED**2 * first).all():
                break
            spread = self._design.cross(np.asfortranarray(direction)) * variances
            image = source + self._design.multiply(np.asfortranarray(spread))
            length = size / np.maximum(dot(direction, image), 1e-300)
            solution += length * direction
            residual -= length * image
            weighted, before = regression.W(residual), size
            size = dot(residual, weighted)
            source = residual + size / np.maximum(before, 1e-300) * source
            direction = weighted + size / np.maximum(before, 1e-300) * direction
        return solution

    def _candidates(self, chi_squares: Array) -> Array:
        used = np.flatnonzero(self._weights)
        merits = chi_squares[used] + 2 * np.log(self._weights[used] / self._weights[used].mean())
        count = np.count_nonzero(merits > 2 * np.log(len(used)) - _RIVALS)
        count = np.clip(count, _FEWEST_CANDIDATES, _MOST_CANDIDATES)
        return np.asarray(used[np.argsort(-merits, kind="stable")[:count]])
