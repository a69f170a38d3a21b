"""Positive amounts, whose spread is in proportion to their mean."""

import numpy as np

from gofar._common.types import Array
from gofar._families.base import LogLinked


class Gamma(LogLinked):
    name, allowed, has_scale = "gamma", "numbers above 0", True
    root = 3  # which is nearly normal; a log would have a long lower tail

    def deviance(self, y: Array, mean: Array) -> Array:
        return 2 * (y / mean - 1 - np.log(y) + np.log(mean))

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        drawn = rng.gamma(1 / self.dispersion, self.dispersion * self.mean(theta))
        return np.maximum(drawn, np.finfo(np.float64).tiny)

    def is_invalid(self, y: Array) -> Array:
        return y <= 0

    def advice(self, invalid: Array) -> str:
        return (
            "For amounts with zeros, use 'tweedie'." if invalid[0] == 0 else super().advice(invalid)
        )

    def unit_of_dispersion(self, unit: float) -> float:
        return 1.0
