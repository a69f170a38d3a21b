"""Ordered levels, numbered from 0, with proportional odds. The parameters are the cut-points."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import expit

from gofar import _core
from gofar._common.types import Array
from gofar._families.base import Family

MOST_LEVELS = _core.most_parameters + 1


class Ordinal(Family):
    name, is_bounded, has_parameters = "ordinal", True, True

    def values(self) -> Array:
        """The levels themselves if they are rising numbers, and otherwise their positions."""
        with suppress(ValueError):
            numbers = np.array(list(map(float, self.levels)))
            if len(numbers) and np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
                return numbers
        return np.arange(len(self.parameters) + 1.0)

    def _edges(self) -> tuple[Array, Array]:
        edges = np.array([-np.inf, *self.parameters, np.inf])
        return edges[:-1], edges[1:]

    def level_probabilities(self, theta: Array) -> Array:
        (low, high), theta = self._edges(), np.clip(theta, -1e300, 1e300)[:, None]
        return expit(high - theta) * expit(theta - low) * -np.expm1(low - high)

    def mean(self, theta: Array) -> Array:
        values = self.values()
        return values[0] + expit(theta[:, None] - np.array(self.parameters)) @ np.diff(values)

    def deviance(self, y: Array, mean: Array) -> Array:
        """``mean`` has the probability of each level."""
        own = np.take_along_axis(mean, np.nan_to_num(y).astype(np.intp)[:, None], axis=1)[:, 0]
        return np.where(np.isnan(y), np.nan, -2 * np.log(np.maximum(own, 1e-15)))

    def deviance_at(self, y: Array, theta: Array) -> Array:
        return self.deviance(y, self.level_probabilities(theta))

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return np.searchsorted(self.parameters, rng.logistic(theta))

    def described(self) -> str:
        levels = list(self.levels)
        return " < ".join(levels if len(levels) < 8 else [*levels[:2], "…", levels[-1]])

    def first_parameters(self, y: Array, theta: Array, weights: Array) -> list[float]:
        return np.arange(len(self.levels) - 1.0).tolist()

    def accepts(self, parameters: Sequence[float]) -> bool:
        return len(parameters) == len(self.levels) - 1 and bool((np.diff(parameters) > 0).all())

    def without_intercept(self, intercept: float) -> list[float]:
        return [cut - float(intercept) for cut in self.parameters]

    def expected_curvatures(self, y: Array, theta: Array) -> Array:
        return np.asarray(1 - np.sum(self.level_probabilities(theta) ** 3, axis=1)) / 3

    def profiled(
        self, y: Array, theta: Array, weights: Array, Z: Array
    ) -> tuple[Array, Array, int]:
        (lows, highs), level = self._edges(), y.astype(np.intp)
        lower, higher = expit(lows[level] - theta), expit(theta - highs[level])
        push = 1 / np.expm1(highs - lows)
        below, above = (np.eye(len(lows), len(lows) - 1, shift) for shift in (-1, 0))

        def by_cut(at_low: Array, at_high: Array) -> Array:
            return weights[:, None] * (
                at_low[:, None] * below[level] + at_high[:, None] * above[level]
            )

        variances = by_cut(lower * (1 - lower), higher * (1 - higher))
        widths = above - below
        width_curvatures = np.bincount(level, weights, len(lows)) * push * (1 + push)
        hessian = np.diag(variances.sum(axis=0)) + (widths.T * width_curvatures) @ widths
        shared = -variances.T @ Z
        mixing = np.linalg.lstsq(hessian, shared, rcond=None)[0]
        scores = (weights * (lower - higher))[:, None] * Z
        scores -= by_cut(-lower - push[level], higher + push[level]) @ mixing
        return scores, (Z.T * variances.sum(axis=1)) @ Z - shared.T @ mixing, len(mixing)
