"""What Python needs to know of each distribution. Fitting uses the kernels in csrc/family."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, xlogy

from gofar._types import Array

ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Family:
    name: str
    mean: Callable[[Array], Array]  # of Θ
    deviance: Callable[[Array, Array, float], Array]  # of y, the mean and the dispersion
    sample: Callable[[np.random.Generator, Array, float], Array]  # given mean and dispersion
    is_invalid: Callable[[Array], Array] = np.isinf
    allowed: str = "finite numbers"
    counts: bool = False

    def steadied(self, y: Array) -> Array:
        """On a scale where the noise does not grow with the mean."""
        return np.sqrt(y) if self.counts else y

    def null_deviance(self, y: Array, weights: Array, dispersion: float) -> float:
        """That of predicting the weighted mean; exactly 0 if ``y`` is constant."""
        if not varies(y[weights > 0]):
            return 0.0
        return float(weights @ self.deviance(y, weights @ y / weights.sum(), dispersion))


def varies(y: Array) -> bool:
    """Whether observed values differ by more than rounding."""
    return bool(len(y) and np.ptp(y) > ROUNDING * np.abs(y[0]))


def _exp(theta: Array) -> Array:
    return np.exp(np.clip(theta, -700, 700))


def _bernoulli_deviance(y: Array, mean: Array, _: float) -> Array:
    return -2 * np.log(np.maximum(y * mean + (1 - y) * (1 - mean), 1e-15))


def _poisson_deviance(y: Array, mean: Array, _: float) -> Array:
    return 2 * (xlogy(y, y) - xlogy(y, mean) - y + mean)


def _negative_binomial_deviance(y: Array, mean: Array, phi: float) -> Array:
    log_ratio = np.log1p(phi * y) - np.log1p(phi * mean)
    return 2 * (xlogy(y, y) - xlogy(y, mean) - (y + 1 / phi) * log_ratio)


def _counts(
    name: str,
    deviance: Callable[[Array, Array, float], Array],
    sample: Callable[[np.random.Generator, Array, float], Array],
) -> Family:
    return Family(name, _exp, deviance, sample, lambda y: y < 0, "counts of 0 or more", True)


GAUSSIAN = Family(
    "gaussian",
    lambda theta: theta,
    lambda y, mean, _: (y - mean) ** 2,
    lambda rng, mean, phi: rng.normal(mean, np.sqrt(phi)),
)
BERNOULLI = Family(
    "bernoulli",
    expit,
    _bernoulli_deviance,
    lambda rng, mean, _: rng.binomial(1, mean),
    lambda y: (y != 0) & (y != 1) & ~np.isnan(y),
    "0 and 1",
)
POISSON = _counts("poisson", _poisson_deviance, lambda rng, mean, _: rng.poisson(mean))
NEGATIVE_BINOMIAL = _counts(
    "negative_binomial",
    _negative_binomial_deviance,
    lambda rng, mean, phi: rng.poisson(rng.gamma(1 / phi, phi * mean)),
)

_BY_NAME = {family.name: family for family in (GAUSSIAN, BERNOULLI, POISSON, NEGATIVE_BINOMIAL)}
_BY_NAME["binomial"] = BERNOULLI


def family_named(name: object, where: str = "family") -> Family:
    family = _BY_NAME.get(name.strip().lower()) if isinstance(name, str) else None
    if family is None:
        raise ValueError(f"{where} is {name!r}, an unknown family. Use one of {list(_BY_NAME)}.")
    return family


def means(theta: Array, families: list[str]) -> Array:
    """Turn Θ into means, in place."""
    for k, name in enumerate(families):
        theta[:, k] = family_named(name).mean(theta[:, k])
    return theta
