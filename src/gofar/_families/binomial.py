"""Yes and no, and successes out of trials."""

import numpy as np
from scipy.special import expit, xlogy

from gofar._common.types import Array
from gofar._families.base import Family


class Binomial(Family):
    name, allowed = "binomial", "successes of 0 or more"
    has_trials = is_bounded = True

    def mean(self, theta: Array) -> Array:
        return expit(theta)

    def deviance(self, y: Array, mean: Array) -> Array:
        sides = (y, mean), (1 - y, 1 - mean)
        first, second = (xlogy(seen, seen / np.maximum(chance, 1e-15)) for seen, chance in sides)
        return 2 * (first + second)

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return rng.binomial(trials, self.mean(theta))

    def is_invalid(self, y: Array) -> Array:
        return y < 0


class Bernoulli(Binomial):
    name, allowed, has_trials, is_yes_no = "bernoulli", "0 and 1", False, True

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        return rng.binomial(1, self.mean(theta))

    def is_invalid(self, y: Array) -> Array:
        return (y != 0) & (y != 1) & ~np.isnan(y)

    def advice(self, invalid: Array) -> str:
        if invalid[0] > 0 and (invalid[-1] < 1 or len(invalid) > 2):
            return (
                "For proportions, or successes out of trials, declare 'binomial' and pass trials=."
            )
        return super().advice(invalid)

    def level_probabilities(self, theta: Array) -> Array:
        return expit(np.column_stack([-theta, theta]))

    def described(self) -> str:
        return f"1 = {self.levels[1]}" if self.levels else ""
