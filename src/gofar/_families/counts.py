"""Counts, with and without over-dispersion."""

import numpy as np
from scipy.special import xlogy

from gofar._common.types import Array
from gofar._families.base import LogLinked


class Poisson(LogLinked):
    name, allowed, counts = "poisson", "counts of 0 or more", True
    root = 2

    def deviance(self, y: Array, mean: Array) -> Array:
        return 2 * (xlogy(y, y) - xlogy(y, mean) - y + mean)

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return rng.poisson(self.mean(theta))


class NegativeBinomial(Poisson):
    name = "negative_binomial"

    def deviance(self, y: Array, mean: Array) -> Array:
        phi = self.dispersion
        log_ratio = np.log1p(phi * y) - np.log1p(phi * mean)
        return 2 * (xlogy(y, y) - xlogy(y, mean) - (y + 1 / phi) * log_ratio)

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return rng.poisson(rng.gamma(1 / self.dispersion, self.dispersion * self.mean(theta)))
