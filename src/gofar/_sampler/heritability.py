"""The share of each outcome's variance that X accounts for, and the correlations of those parts."""

import numpy as np
from scipy.special import ndtri

from gofar._common.types import Array
from gofar._families import BERNOULLI, ORDINAL
from gofar._sampler.chain import Chain

_GRADED = BERNOULLI.name, ORDINAL.name


def by_sweep(chain: Chain) -> Array:
    """A row for each sweep of the run."""
    trace, working = chain.trace, chain.working
    explained, noise = np.array(trace.explained), np.array(trace.noise)
    # Whatever the chain does, an outcome's variance is as good as known.
    shares = explained / np.maximum((explained + noise).mean(axis=0), 1e-300)
    graded = [k for k, one in enumerate(working.families) if one.name in _GRADED]
    if graded:
        slopes = (np.array(trace.curvature) / working.curvature * working.unit)[:, graded]
        shares[:, graded] = explained[:, graded] * (slopes * _per_liability(chain, graded)) ** 2
    # The log of the cumulative baseline hazard at a row's event is minus Θ, plus Gumbel's noise.
    timed = [k for k, one in enumerate(working.families) if one.has_times]
    of_theta = explained[:, timed] * working.unit[timed] ** 2
    shares[:, timed] = of_theta / (of_theta + np.pi**2 / 6)
    return np.asarray(np.clip(shares, 0, 1) * working.is_used)


def _per_liability(chain: Chain, outcomes: list[int]) -> Array:
    """A small change of Θ moves the levels as far as this many times that change of a normal
    liability would (Dempster and Lerner, 1950)."""
    problem, working = chain.problem, chain.working
    coding, ratios = problem.data.schema.outcomes, np.empty(len(outcomes))
    now, null = working.baseline, working.null()
    fits = [(coding.bound(None, one.estimate()[2]), one.theta()) for one in (now, null)]

    def fill(place: int) -> None:
        k, below = outcomes[place], []
        for families, theta in fits:
            shares = families[k].level_probabilities(theta[:, k])
            assert shares is not None
            below.append(np.clip(np.cumsum(shares, axis=1)[:, :-1], 1e-12, 1 - 1e-12))
        weights = working.shares * ~np.isnan(problem.units.Y.column(k))
        density = np.exp(-(ndtri(below[1]) ** 2) / 2) / np.sqrt(2 * np.pi)
        ratios[place] = np.sum(weights @ (below[0] * (1 - below[0]))) / np.sum(weights @ density)

    chain.runtime.for_each(len(outcomes), fill)
    return ratios


def drift(shares: Array) -> tuple[Array, Array]:
    """From the first half of a run to the second, and the standard deviation within them."""
    early, late = np.array_split(shares, 2)
    return late.mean(axis=0) - early.mean(axis=0), np.sqrt((early.var(0) + late.var(0)) / 2)


def error(shares: Array) -> Array:
    """A short run's mean is off by about half of its drift, and its spread lacks as much."""
    return np.asarray(np.sqrt(shares.var(axis=0) + drift(shares)[0] ** 2 / 2))


def correlations(chain: Chain) -> Array:
    covariance = np.asarray(chain.trace.covariance)
    gains = chain.working.is_used / np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values = np.clip((covariance + covariance.T) / 2 * np.outer(gains, gains), -1, 1)
    np.fill_diagonal(values, 1)
    return np.asarray(values)
