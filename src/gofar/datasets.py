"""Simulated problems whose true factors are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from gofar._common.types import Array
from gofar._families import BERNOULLI, family_named
from gofar._families.survival import censor
from gofar._input import matrices
from gofar._input.outcomes.by_outcome import by_position

__all__ = ["Simulation", "make_cosparse"]


@dataclass(frozen=True)
class Simulation:
    """Data with ``Θ = intercept + X U diag(d) V'``, scaled as a fitted model's factors are.

    ``trials``, ``times``, ``entry`` and ``strata`` are for ``fit``, and ``family_parameters`` has
    each outcome's cut-points or power.
    """

    X: Any
    Y: Array
    family: list[str]
    U: Array
    d: Array
    V: Array
    intercept: Array
    trials: Any = None
    family_parameters: list[list[float]] | None = None
    times: Array | None = None
    entry: Array | None = None
    strata: Array | None = None

    @property
    def coef(self) -> Array:
        """The true coefficients, q × p like ``coef_``."""
        return self.V * self.d @ self.U.T


def make_cosparse(
    n_samples: int = 200,
    n_predictors: int = 100,
    n_outcomes: int = 30,
    *,
    family: Any = "gaussian",
    rank: int = 3,
    strengths: Any = None,
    predictors_per_factor: int = 8,
    outcomes_per_factor: int = 5,
    correlation: float = 0.5,
    dispersion: float = 1.0,
    trials: Any = None,
    levels: int = 5,
    tweedie_power: float = 1.5,
    censored: float = 0.3,
    late_entry: float = 0.0,
    n_strata: int = 1,
    visits: int | None = None,
    missing: float = 0.0,
    X: Any = None,
    random_state: Any = 0,
) -> Simulation:
    """Simulate outcomes from a few co-sparse factors, in the manner of the paper's study.

    Neighbouring factors share a quarter of their predictors. They take their outcomes in turn from
    a shuffled list, so they share one only when the list runs out.

    Parameters
    ----------
    n_samples, n_predictors, n_outcomes : int
    family : str or list of str, default "gaussian"
        A list shorter than ``n_outcomes`` is repeated.
    rank : int, default 3
    strengths : array of shape (rank,), optional
        The ``d``. By default from 4 down to 2.5, and half that if any link is a log.
    predictors_per_factor, outcomes_per_factor : int, default 8 and 5
    correlation : float, default 0.5
        Between neighbouring predictors, which are normal and autoregressive.
    dispersion : float, default 1.0
        The φ of the Gaussian, negative binomial, gamma and Tweedie outcomes.
    trials : int, or array of shape (n,) or (n, q), optional
        For "binomial" outcomes, which are counts of successes. Without it they are Bernoulli.
    levels : int, default 5
        Of the ordinal outcomes, numbered from 0.
    tweedie_power : float, default 1.5
    censored : float, default 0.3
        About the share of each survival outcome's rows that are censored, at random times.
    late_entry : float, default 0.0
        The share of the rows that enter late, at random times up to 1.
    n_strata : int, default 1
        Each has a random level of the baseline hazards.
    visits : int, optional
        Ties the times, by rounding them up to so many steps of each outcome's longest one.
    missing : float, default 0.0
        The chance that an entry of Y is missing.
    X : array or sparse matrix, optional
        Predictors to use in place of simulated ones. They set the numbers of rows and predictors.
    random_state : int, generator or None, default 0

    Returns
    -------
    Simulation
    """
    if not (abs(correlation) < 1 and 0 <= missing < 1 and 0 <= censored < 1 and dispersion > 0):
        raise ValueError(
            "correlation must be in (-1, 1), missing and censored in [0, 1), and dispersion "
            "positive."
        )
    if not (0 <= late_entry <= 1 and n_strata >= 1 and (visits is None or visits >= 1)):
        raise ValueError("late_entry must be in [0, 1], and n_strata and visits at least 1.")
    rng = np.random.default_rng(random_state)
    named = [family_named(name) for name in ([family] if isinstance(family, str) else family)]
    if not (levels >= 2 and 1 < tweedie_power < 2):
        raise ValueError("levels must be at least 2, and tweedie_power between 1 and 2.")
    own = {
        "ordinal": (0.5 + 1.5 * logit(np.arange(1, levels) / levels)).tolist(),
        "tweedie": [float(tweedie_power)],
    }
    named = [BERNOULLI if one.has_trials and trials is None else one for one in named]
    named = [type(one)(dispersion, own.get(one.name, [])) for one in named]
    families = [named[k % len(named)] for k in range(n_outcomes)]
    X = _autoregressive(rng, n_samples, n_predictors, correlation) if X is None else X
    n, p = X.shape
    if strengths is None:
        strengths = np.linspace(4, 2.5, rank) / (2 if any(f.has_log_link for f in families) else 1)
    d = np.asarray(strengths, dtype=np.float64)
    if d.shape != (rank,):
        raise ValueError(f"strengths has shape {d.shape}, but rank is {rank}.")

    U, V, order = np.zeros((p, rank)), np.zeros((n_outcomes, rank)), rng.permutation(n_outcomes)
    stride = predictors_per_factor - predictors_per_factor // 4
    for k in range(rank):
        used = (k * stride + np.arange(predictors_per_factor)) % p
        U[used, k] = rng.choice([-1, 1], len(used))
        used = order[(k * outcomes_per_factor + np.arange(outcomes_per_factor)) % n_outcomes]
        V[used, k] = rng.choice([-1, 1], len(used)) * rng.uniform(0.5, 1, len(used))
    factors = matrices.read(X, "X").product(U)
    spread = factors.std(axis=0)
    U, factors, V = U / spread, factors / spread, V / np.linalg.norm(V, axis=0)
    intercept = 0.5 - V * d @ factors.mean(axis=0)
    Y = intercept + factors * d @ V.T
    tried = by_position(1 if trials is None else trials, "trials", n, n_outcomes).astype(np.int64)
    for k, distribution in enumerate(families):
        Y[:, k] = distribution.sample(rng, Y[:, k], tried[:, k % tried.shape[1]])
    timed = [k for k, one in enumerate(families) if one.has_times]
    timing = _follow(rng, Y, timed, censored, late_entry, n_strata, visits) if timed else ()
    if missing:
        Y[rng.random((n, n_outcomes)) < missing] = np.nan
    names, parameters = [f.name for f in families], [list(f.parameters) for f in families]
    return Simulation(X, Y, names, U, d, V, intercept, trials, parameters, *timing)


def _follow(
    rng: np.random.Generator,
    Y: Array,
    outcomes: list[int],
    censored: float,
    late_entry: float,
    n_strata: int,
    visits: int | None,
) -> tuple[Array, Array | None, Array | None]:
    """Turns these outcomes' event times into statuses, and gives the times, entries and strata."""
    n, (times, entry) = len(Y), np.full((2, *Y.shape), np.nan)
    starts = rng.random(n) * (rng.random(n) < late_entry) if late_entry else np.zeros(n)
    strata = rng.integers(n_strata, size=n) if n_strata > 1 else None
    for k in outcomes:
        pace = 1 if strata is None else rng.lognormal(0, 0.5, n_strata)[strata]
        # The cumulative hazard is in proportion to the square of the time.
        Y[:, k], spans = censor(rng, np.hypot(starts, Y[:, k] / pace) - starts, censored)
        entry[:, k], times[:, k] = starts, np.maximum(starts + spans, np.nextafter(starts, np.inf))
        if visits:
            step = times[:, k].max() / visits
            times[:, k] = step * np.minimum(np.ceil(times[:, k] / step), visits)
            entry[:, k] = step * np.floor(starts / step)
    return times, entry if late_entry else None, strata


def _autoregressive(rng: np.random.Generator, n: int, p: int, correlation: float) -> Array:
    columns = rng.standard_normal((p, n))
    for j in range(1, p):
        columns[j] = correlation * columns[j - 1] + np.sqrt(1 - correlation**2) * columns[j]
    return columns.T
