"""Scores each chromosome beside the many small effects of the others.

Among relatives, those effects make every marker look associated. In a mixed model they are noise
of covariance τ K, where K is X diag(v) X' over the other chromosomes. K is never formed.
"""

from dataclasses import dataclass

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._inference.axes import Axes
from gofar._inference.regression import Regression

_GROUPS = 24  # in which chromosomes are left out; each costs a vector in every pass
_PROBES, _SOLVED_PROBES = 16, 4
_MOST_STEPS, _SOLVED = 30, 0.05  # of conjugate gradients, and the residual at which they end
_MOST_SHARE = 0.8  # of the variance that is taken for polygenic
_LEAST_NOISE = 1e-9  # share of the squares; the rest is rounding error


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


class Kinship:
    def __init__(self, design: _core.Design, groups: Array, used: Array) -> None:
        self.design, self.groups, self.used = design, groups, used
        self.members = (groups[:, None] == np.arange(groups.max() + 1)) & used[:, None]
        # A probe is as related to the rows as a typical marker of its group is.
        self.probed = np.arange(_PROBES) % self.members.shape[1]
        own = self.members[:, self.probed] / np.sqrt(self.members.sum(axis=0))[self.probed]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], own.shape)
        self.probes = design.multiply(np.asfortranarray(own * signs))

    def share(self, regression: Regression) -> tuple[float, float]:
        """Of y's variance, that which is polygenic, by moments. With its error, if it is 0."""
        vectors = np.column_stack([regression.y, self.probes])
        weighted = regression.W(vectors)
        squares = _dot(vectors, weighted)
        scores = np.mean(
            self.design.rough_cross(np.asfortranarray(weighted))[self.used] ** 2, axis=0
        )
        rows, trace = regression.count, squares[1:].mean()
        spread = scores[1:].mean() - trace**2 / rows
        if spread <= 0 or squares[0] <= _LEAST_NOISE * regression.squares:
            return 0.0, 1.0
        unit = trace / rows / spread
        return (scores[0] * rows / squares[0] - trace) * unit, np.sqrt(2 * spread) * unit


@dataclass(frozen=True)
class Scores:
    """A trait's. A marker's has the variance ``unit`` x' W x, times the share that is kept."""

    beside: Array  # the polygenic effect of the other groups
    within: Array  # one that holds the marker too, and so leaves it no signal
    residual: Array
    unit: float
    noise: float


class MixedModel:
    def __init__(self, kinship: Kinship, axes: Axes, metric: Regression, rates: Array) -> None:
        """``rates`` are the relative variances of the effects in each group."""
        self._kinship, self._axes = kinship, axes
        others = rates[:, None] * (1 - np.eye(len(rates)))
        others /= kinship.members.sum(axis=0) @ others
        self._variances = others[kinship.groups] * kinship.used[:, None]
        self.views = [axes.view(own) for own in others.T]
        weighted = metric.W(kinship.probes)
        self._along, self._totals = weighted.T @ axes.rows, _dot(weighted, kinship.probes)

    def scores(self, regression: Regression, strength: float, is_rough: bool) -> Scores:
        """``is_rough`` makes do with the axes, in one pass."""
        kinship, count = self._kinship, len(self.views)
        probes, homes = kinship.probes[:, :_SOLVED_PROBES], kinship.probed[:_SOLVED_PROBES]
        sides = np.column_stack([np.tile(regression.y[:, None], count), probes])
        solved = regression.W(sides)
        plain = _dot(probes, solved[:, count:])
        if strength:
            solved = self._solved(regression, sides, np.r_[:count, homes], strength, is_rough)
        kept = [
            self.views[home].kept(self._along[[c]], self._totals[c], np.array([strength])).item()
            for c, home in enumerate(homes)
        ]
        squares = max(np.mean(regression.y @ solved[:, :count]), _LEAST_NOISE * regression.squares)
        noise = float(squares / regression.count)
        worth = np.sum(probes * solved[:, count:]) / max(plain @ kept, 1e-300)
        by_group = kinship.design.rough_cross(np.asfortranarray(solved[:, :count]))
        beside, within = (
            by_group[np.arange(len(by_group)), (kinship.groups + shift) % count] for shift in (0, 1)
        )
        return Scores(beside, within, solved[:, :count].mean(axis=1), worth * noise, noise)

    def _solved(
        self, regression: Regression, sides: Array, homes: Array, strength: float, is_rough: bool
    ) -> Array:
        """(W⁻¹ + τ K)⁻¹ times each side, for the K without its home, by conjugate gradients."""
        design, axes, total = self._kinship.design, self._axes.rows, regression.h.sum()
        weighted = regression.W(axes) / total
        products = axes.T @ weighted
        solvers = [view.solver(products, strength) for view in self.views]

        def less_axes(vectors: Array) -> Array:
            along = zip(homes, vectors.T @ weighted, strict=True)
            return np.asarray(vectors - axes @ np.transpose([solvers[g](v) for g, v in along]))

        # A direction is W times its source, so W is never inverted.
        solution, residual, source = np.zeros(sides.shape), sides.copy(), less_axes(sides)
        direction = regression.W(source)
        if is_rough:
            return direction
        variances = self._variances[:, homes] * (strength / total)
        first = size = _dot(residual, direction)
        for _ in range(_MOST_STEPS):
            if (size <= _SOLVED**2 * first).all():
                break
            spread = design.rough_cross(np.asfortranarray(direction)) * variances
            image = source + design.rough_multiply(np.asfortranarray(spread))
            length = size / np.maximum(_dot(direction, image), 1e-300)
            solution += length * direction
            residual -= length * image
            eased, before = less_axes(residual), size
            size = _dot(residual, stepped := regression.W(eased))
            source = eased + size / np.maximum(before, 1e-300) * source
            direction = stepped + size / np.maximum(before, 1e-300) * direction
        return solution


def strength_of(regression: Regression, share: float) -> float:
    """The polygenic variance over the noise's, times the number of rows."""
    share = float(np.clip(share, 0, _MOST_SHARE))
    return share / (1 - share) * regression.count


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", one, other))
