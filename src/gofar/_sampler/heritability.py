"""Heritabilities, as shares of an outcome's variance or of its liability's, and genetic
correlations, from a run's draws."""

import numpy as np
from scipy.special import expit, logit, ndtri

from gofar import _core
from gofar._common.types import Array
from gofar._fit.record import BayesianFit, Fit

_DRIFT = 0.02  # of a heritability that has settled, beyond three standard deviations


def of_log_hazard(explained: Array) -> Array:
    """The log of the cumulative baseline hazard at an event is minus Θ, plus Gumbel's noise."""
    return np.asarray(explained / (explained + np.pi**2 / 6))


def of_liability(
    explained: Array, known: Array, levels: Array, weights: Array, shift: float
) -> Array:
    """From draws of Θ's variance by X, each row's ``known`` effects, and its chance of each level.
    The population's log odds of a case are the sample's plus ``shift``.

    Near a row's own risk, Θ is a multiple of a normal liability whose other parts have variance 1.
    Those include the unknown effects, since the chances are not conditional on them.
    """
    below = np.clip(np.cumsum(levels, axis=1)[:, :-1], 1e-12, 1 - 1e-12)
    population = np.clip(expit(logit(below) - shift), 1e-12, 1 - 1e-12)
    slopes = np.exp(-(ndtri(population) ** 2) / 2) / (population * (1 - population))
    information = weights[:, None] * below * (1 - below)
    slope = np.average(slopes, weights=information) / np.sqrt(2 * np.pi)
    # To sample cases spreads out the known effects, and leaves the unknown ones as they are.
    unsampled = weights * (below[:, 0] + (1 - below[:, 0]) * np.exp(shift))
    in_sample, in_population = (
        np.average((known - np.average(known, weights=w)) ** 2, weights=w) + 1e-300
        for w in (weights, unsampled)
    )
    known_share = min(1, in_sample / (explained.mean() + 1e-300))
    of_known = explained * known_share * in_population / in_sample
    return np.asarray((of_known + explained * (1 - known_share)) / (of_known.mean() + slope**2))


def to_liability(prevalence: float, case_share: float) -> float:
    """The gain from a share of the 0/1 variance, in a study with that share of cases (Lee et al.,
    2011)."""
    density = np.exp(-(ndtri(prevalence) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float((prevalence * (1 - prevalence) / density) ** 2 / (case_share * (1 - case_share)))


def _drift(draws: Array) -> tuple[Array, Array]:
    """From the first half of a run to the second, and the standard deviation within them."""
    early, late = np.array_split(draws, 2)
    return late.mean(axis=0) - early.mean(axis=0), np.sqrt((early.var(0) + late.var(0)) / 2)


def drifting(draws: Array) -> list[int]:
    drift, spread = _drift(draws)
    return np.flatnonzero(~(np.abs(drift) <= _DRIFT + 3 * spread)).tolist()


def _error(variance: Array, draws: Array) -> Array:
    """A short run's mean is off by about half of its drift, and its spread lacks as much."""
    return np.asarray(np.sqrt(variance + _drift(draws)[0] ** 2 / 2))


def added(fit: Fit, draws: Array, trace: _core.Trace, more: Array, is_used: Array) -> BayesianFit:
    """``draws`` has each sweep's heritabilities, and ``more`` what the trace's covariances lack."""
    sweeps = len(draws)
    covariance = trace.covariance / sweeps + more
    gains = is_used / np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    correlations = np.clip((covariance + covariance.T) / 2 * np.outer(gains, gains), -1, 1)
    by_iteration = np.array(trace.correlations) * len(trace.correlations) / sweeps
    variance = np.maximum(trace.correlation_squares / sweeps - by_iteration.mean(axis=0) ** 2, 0)
    errors = _error(variance, by_iteration) * np.outer(is_used, is_used)
    np.fill_diagonal(correlations, 1)
    np.fill_diagonal(errors, 0)
    return BayesianFit(
        **vars(fit),
        heritability=draws.mean(axis=0),
        heritability_error=_error(draws.var(axis=0), draws),
        genetic_correlation=correlations,
        genetic_correlation_error=(errors + errors.T) / 2,
    )
