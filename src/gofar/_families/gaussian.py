"""Normal outcomes."""

import numpy as np

from gofar._common.types import Array
from gofar._families.base import Family


class Gaussian(Family):
    name, has_scale = "gaussian", True

    def mean(self, theta: Array) -> Array:
        return theta

    def deviance(self, y: Array, mean: Array) -> Array:
        return (y - mean) ** 2

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return rng.normal(theta, np.sqrt(self.dispersion))
