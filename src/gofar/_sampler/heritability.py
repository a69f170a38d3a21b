"""From the variance that X accounts for to a share of each outcome's, or of its liability's."""

import numpy as np
from scipy.special import expit, logit, ndtri
from scipy.stats import norm

from gofar._common.types import Array
from gofar._families.base import Family


def of_log_hazard(explained: Array) -> Array:
    """The log of the cumulative baseline hazard at an event is minus Θ, plus Gumbel's noise."""
    return np.asarray(explained / (explained + np.pi**2 / 6))


def below_each_level(family: Family, theta: Array) -> Array:
    shares = family.level_probabilities(theta)
    assert shares is not None
    return np.asarray(np.clip(np.cumsum(shares, axis=1)[:, :-1], 1e-12, 1 - 1e-12))


def liability_per_theta(fitted: Array, null: Array, weights: Array, shift: float) -> float:
    """A small change of Θ moves the levels as far as this many times that change of a normal
    liability would (Dempster and Lerner, 1950). The first two are from ``below_each_level``. The
    population's log odds of a case are the sample's plus ``shift``."""
    population = expit(logit(null) - shift)
    slopes = norm.pdf(ndtri(population)) * null * (1 - null) / (population * (1 - population))
    return float(np.sum(weights @ (fitted * (1 - fitted))) / np.sum(weights @ slopes))


def in_population(shares: Array, known: float, prevalence: float, sampled: float) -> Array:
    """To sample many cases spreads the scores out, which hides some of the liability that
    those explain (Lee, Goddard, Wray and Visscher, 2012). ``known`` is the scores' part of the
    ``shares``; the rest is estimated beside them, and so is hidden twice."""
    threshold = -ndtri(prevalence)
    mean = norm.pdf(threshold) / prevalence * (sampled - prevalence) / (1 - prevalence)
    widening = mean * (threshold - mean)  # of the liability's variance
    hidden = np.maximum(1 - widening * known * shares, 1e-3)
    return np.asarray(shares * (known / hidden + (1 - known) / hidden**2))


def drift(draws: Array) -> tuple[Array, Array]:
    """From the first half of a run to the second, and the standard deviation within them."""
    early, late = np.array_split(draws, 2)
    return late.mean(axis=0) - early.mean(axis=0), np.sqrt((early.var(0) + late.var(0)) / 2)


def error(variance: Array, draws: Array) -> Array:
    """A short run's mean is off by about half of its drift, and its spread lacks as much."""
    return np.asarray(np.sqrt(variance + drift(draws)[0] ** 2 / 2))
