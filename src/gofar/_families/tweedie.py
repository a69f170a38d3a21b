"""Amounts that can be 0: a Poisson number of gamma terms. Its one parameter is the power."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from gofar._common.types import Array
from gofar._families.base import LogLinked

USUAL_POWER, _LEAST_POWER, _MOST_POWER = 1.5, 1.1, 1.9
_SAMPLED = 400  # of the zeros, and of the other values, from which a power is chosen
_FEWEST = 5  # values above 0
_WINDOW = np.arange(-7, 8)  # the terms of the density's series that are summed, about the largest


class Tweedie(LogLinked):
    name, allowed, has_scale = "tweedie", "numbers of 0 or more", True
    has_parameters, root = True, 3

    def deviance(self, y: Array, mean: Array) -> Array:
        [p] = self.parameters
        least = y ** (2 - p) / ((p - 1) * (2 - p))
        return 2 * (y * mean ** (1 - p) / (p - 1) + mean ** (2 - p) / (2 - p) - least)

    def sample(self, rng: np.random.Generator, theta: Array, trials: Array) -> Array:
        [p], mean, phi = self.parameters, self.mean(theta), self.dispersion
        terms = rng.poisson(mean ** (2 - p) / (phi * (2 - p)))
        return rng.gamma(terms * (2 - p) / (p - 1), phi * (p - 1) * mean ** (p - 1))

    def described(self) -> str:
        return f"power {self.parameters[0]:g}"

    def accepts(self, parameters: Sequence[float]) -> bool:
        return len(parameters) == 1 and 1 < parameters[0] < 2

    def unit_of_dispersion(self, unit: float) -> float:
        return unit ** (2 - self.parameters[0])

    def first_parameters(self, y: Array, theta: Array, weights: Array) -> list[float]:
        """The power of greatest likelihood, to two decimals."""
        if np.count_nonzero(y) < _FEWEST:
            return [USUAL_POWER]
        weights = weights / weights.sum()
        y, mean = y / (weights @ y), self.mean(np.maximum(theta - theta.max(), -30))
        mean /= weights @ mean
        (zeros, zero_weights), (others, other_weights) = (
            _spread_over(rows, y / mean + 1e-9 * mean, weights) for rows in (y == 0, y > 0)
        )

        def loss(point: Array) -> float:
            p, phi = point[0], np.exp(point[1])
            rates = mean[zeros] ** (2 - p) / (phi * (2 - p))
            return zero_weights @ rates - other_weights @ _log_density(
                y[others], mean[others], p, phi
            )

        log_phi = np.clip(np.log(weights @ (y - mean) ** 2 / (weights @ mean**1.5) + 1e-9), -12, 12)
        corners = np.array([[0, 0], [0.15, 0], [0, -0.5]]) + np.array([USUAL_POWER, log_phi])
        options = {"initial_simplex": corners, "xatol": 5e-3, "fatol": 1e-4}
        bounds = [(_LEAST_POWER, _MOST_POWER), (-15, 15)]
        best = minimize(loss, corners[0], method="Nelder-Mead", bounds=bounds, options=options)
        return [round(float(best.x[0]), 2)]


def _spread_over(marks: Array, keys: Array, weights: Array) -> tuple[Array, Array]:
    """A few of the marked rows, at even quantiles of their keys, and the weight of each."""
    rows = np.flatnonzero(marks)
    if len(rows) <= _SAMPLED:
        return rows, weights[rows]
    rows = rows[np.argsort(keys[rows], kind="stable")]
    totals = np.cumsum(weights[rows])
    positions = np.searchsorted(totals, (np.arange(_SAMPLED) + 0.5) / _SAMPLED * totals[-1])
    return rows[positions], np.full(_SAMPLED, totals[-1] / _SAMPLED)


def _log_density(y: Array, mean: Array, p: float, phi: float) -> Array:
    """For y > 0, as a sum over the number of terms (Dunn and Smyth 2005). A long sum is as smooth
    as a normal curve, and is taken in strides."""
    shape, scale = (2 - p) / (p - 1), phi * (p - 1) * mean ** (p - 1)
    rate, likeliest = mean ** (2 - p) / (phi * (2 - p)), y ** (2 - p) / (phi * (2 - p))
    stride = np.maximum(1, np.floor(np.sqrt(likeliest * (p - 1))))
    counts = np.round(likeliest)[:, None] + stride[:, None] * _WINDOW
    counts += np.maximum(0, 1 - counts[:, :1])
    terms = counts * (np.log(rate) + shape * np.log(y / scale))[:, None]
    if counts.max() < counts.size:  # the same few counts recur
        distinct = np.arange(1, counts.max() + 1)
        terms -= (gammaln(distinct + 1) + gammaln(distinct * shape))[counts.astype(np.intp) - 1]
    else:
        terms -= gammaln(counts + 1) + gammaln(counts * shape)
    top = terms.max(axis=1)
    return top + np.log(stride * np.exp(terms - top[:, None]).sum(axis=1) / y) - rate - y / scale
