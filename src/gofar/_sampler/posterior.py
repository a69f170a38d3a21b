"""A run of sweeps as a fit, in the user's units."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from gofar import _core
from gofar._common.types import Array
from gofar._families import BERNOULLI, ORDINAL
from gofar._fit import results
from gofar._fit.problem import Problem
from gofar._fit.record import BayesianFit
from gofar._sampler import factors, heritability

# The mean of a logistic curve over a normal of variance v is about that curve, flatter by the root
# of 1 + this times v times its slope (Zeger, Liang and Albert, 1988, for the slope of 1/4).
_FLATTENING = 4 * (16 * np.sqrt(3) / (15 * np.pi)) ** 2
_DRIFT = 0.02  # of a heritability that has settled, beyond three standard deviations


class Posterior:
    """csrc/sampler/chain.hpp says what the chain's trace and means are."""

    def __init__(
        self, problem: Problem, chain: _core.Chain, order: Array, prevalences: dict[int, float]
    ) -> None:
        self._problem, self._chain, self._order = problem, chain, order
        self._coefficients, self._factors, self._effects, unknown, self._more = chain.means()
        self._unit, self._unknown = chain.working.unit, np.array(unknown)
        self._shares = problem.folds.weights / problem.folds.weights.sum()
        self._rows = _core.Rows(problem.design, problem.folds.weights, problem.basis.Z)
        self._shifts = np.zeros(len(unknown))  # from the sample's log odds to the population's
        self._baseline = _core.Baseline(problem.ensemble, problem.control)
        null = self._baseline.theta(), self._baseline.estimate()[2]
        self._baseline.follow(np.multiply(self._effects, self._unit, order="F"))
        self._theta = self._baseline.theta()
        self._heritabilities = self._by_sweep(*null, prevalences)

    def _variances(self, values: Array) -> Array:
        return np.asarray(self._shares @ self._rows.beyond_controls(values) ** 2)

    def _by_sweep(self, null: Array, cutpoints: list, prevalences: dict[int, float]) -> Array:
        problem, trace, coding = (
            self._problem,
            self._chain.trace,
            self._problem.data.schema.outcomes,
        )
        explained = np.maximum(np.array(trace.explained) + self._more.diagonal(), 0)
        # Whatever the chain does, an outcome's variance is as good as known.
        shares = explained / np.maximum((explained + trace.noise).mean(axis=0), 1e-300)
        of_theta, curvatures = explained * self._unit**2, np.array(trace.curvature)
        timed = coding.having("has_times")
        shares[:, timed] = heritability.of_log_hazard(of_theta[:, timed])
        known = self._variances(self._effects) if prevalences else self._unknown
        now, before = (
            coding.bound(None, self._baseline.estimate()[2]),
            coding.bound(None, cutpoints),
        )

        def to_liability(k: int) -> None:
            if now[k].name not in (BERNOULLI.name, ORDINAL.name) or self._unit[k] == 0:
                return
            y = problem.units.Y.column(k)
            weights = self._shares * ~np.isnan(y)
            if k in prevalences:
                sampled = weights @ np.nan_to_num(y) / weights.sum()
                self._shifts[k] = logit(prevalences[k]) - logit(sampled)
            fitted = heritability.below_each_level(now[k], self._theta[:, k])
            at_null = heritability.below_each_level(before[k], null[:, k])
            slope = heritability.liability_per_theta(fitted, at_null, weights, self._shifts[k])
            slopes = slope * curvatures[:, k] / max(self._baseline.curvature(k), 1e-300)
            shares[:, k] = of_theta[:, k] * slopes**2
            if k in prevalences:
                part = min(1, known[k] / max(explained[:, k].mean(), 1e-300))
                shares[:, k] = heritability.in_population(
                    shares[:, k], part, prevalences[k], sampled
                )

        problem.runtime.for_each(len(now), to_liability)
        return np.asarray(np.clip(shares, 0, 1) * (self._unit > 0))

    def drifting(self) -> Array:
        drift, spread = heritability.drift(self._heritabilities)
        return np.flatnonzero(~(np.abs(drift) <= _DRIFT + 3 * spread))

    def _correlations(self) -> tuple[Array, Array]:
        """The genetic ones, and their errors."""
        trace, sweeps, is_used = self._chain.trace, len(self._heritabilities), self._unit > 0
        covariance = trace.covariance / sweeps + self._more
        gains = is_used / np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        values = np.clip((covariance + covariance.T) / 2 * np.outer(gains, gains), -1, 1)
        by_iteration = np.array(trace.correlations) * len(trace.correlations) / sweeps
        variance = np.maximum(
            trace.correlation_squares / sweeps - by_iteration.mean(axis=0) ** 2, 0
        )
        errors = heritability.error(variance, by_iteration) * np.outer(is_used, is_used)
        np.fill_diagonal(values, 1)
        np.fill_diagonal(errors, 0)
        return values, (errors + errors.T) / 2

    def _flatter(self) -> Array:
        """What calibrates each logistic outcome's mean effects, beside those that stay unknown."""
        slopes, cutpoints = np.zeros(len(self._unit)), self._baseline.estimate()[2]
        for k, family in enumerate(self._problem.data.schema.outcomes.bound()):
            if self._unknown[k] and family.is_bounded and not family.has_log_link:
                below = expit(np.array(cutpoints[k] or 0) - self._theta[:, [k]])
                own = below * (1 - below)
                slopes[k] = np.sum(self._shares @ own**2) / (np.sum(self._shares @ own) + 1e-300)
        return np.asarray((1 + _FLATTENING * slopes * self._unknown * self._unit**2) ** -0.5)

    def fit(self) -> BayesianFit:
        problem, chain, draws = self._problem, self._chain, self._heritabilities
        V, mixing = factors.reported(
            chain, problem.folds.weights.sum(), self._variances(self._factors)
        )
        to_theta = self._flatter() * self._unit
        if self._unknown.any():
            self._baseline.follow(np.multiply(self._effects, to_theta, order="F"))
        rest = results.Baseline(*self._baseline.estimate())

        coefficients = self._coefficients[np.argsort(self._order)] * problem.inverse_scale[:, None]
        to_outcomes = (to_theta * problem.units.scale)[:, None]
        A, B = coefficients[:, : chain.rank] @ mixing, V * to_outcomes
        own = coefficients[:, chain.rank :].T * to_outcomes
        shift, total = own @ problem.centre, self._effects * to_outcomes.T
        own -= B @ A.T
        fit = results.of_factors(problem, A, B, self._factors @ mixing, rest, rest, shift, total)
        assert fit.theta_range is not None
        theta_range = fit.theta_range + self._shifts[:, None]
        fit = replace(fit, intercept=fit.intercept + self._shifts, theta_range=theta_range)
        correlations, errors = self._correlations()
        return BayesianFit(
            **vars(replace(fit, background_coef=own)),
            heritability=draws.mean(axis=0),
            heritability_error=heritability.error(draws.var(axis=0), draws),
            genetic_correlation=correlations,
            genetic_correlation_error=errors,
        )
