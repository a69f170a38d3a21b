"""A run of sweeps as a fit, in the user's units."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from gofar import _core
from gofar._common.types import Array
from gofar._fit import results
from gofar._fit.problem import Problem
from gofar._fit.record import BayesianFit
from gofar._sampler import factors, heritability

# The mean of a logistic curve over a normal of variance v is about that curve, flatter by the root
# of 1 + this times v times its slope (Zeger, Liang and Albert, 1988, for the slope of 1/4).
_FLATTENING = 4 * (16 * np.sqrt(3) / (15 * np.pi)) ** 2


class Posterior:
    """csrc/sampler/chain.hpp and row_chain.hpp say what the chain's trace and means are."""

    def __init__(
        self, problem: Problem, chain: _core.RowChain, order: Array, prevalences: dict[int, float]
    ) -> None:
        self._problem, self._chain, self._order = problem, chain, order
        self._coefficients, self._factors, effects, unknown, self._more = chain.means()
        self._shares = problem.folds.weights / problem.folds.weights.sum()
        self._rows = _core.Rows(problem.design, problem.folds.weights, problem.basis.Z)
        self._baseline, unit = _core.Baseline(problem.ensemble, problem.control), chain.working.unit
        self._baseline.follow(np.multiply(effects, unit, order="F"))
        self._to_theta = unit * self._flatter(unit**2 * unknown)
        self._effects = np.multiply(effects, self._to_theta, order="F")
        if any(unknown):
            self._baseline.follow(self._effects)
        self._shifts = np.zeros(len(unit))  # from the sample's log odds to the population's
        for k, prevalence in prevalences.items():
            y = problem.units.Y.column(k)
            sampled = np.average(np.nan_to_num(y), weights=self._shares * ~np.isnan(y))
            self._shifts[k] = logit(prevalence) - logit(sampled) if unit[k] else 0
        self._heritabilities = self._by_sweep()

    def _flatter(self, unknown: Array) -> Array:
        """What calibrates each logistic outcome's mean effects, beside those that stay unknown."""
        slopes, cutpoints = np.zeros(len(unknown)), self._baseline.estimate()[2]
        for k, family in enumerate(self._problem.data.schema.outcomes.bound()):
            if unknown[k] and family.is_bounded and not family.has_log_link:
                below = expit(np.array(cutpoints[k] or 0) - self._baseline.theta(k)[:, None])
                own = below * (1 - below)
                slopes[k] = np.sum(self._shares @ own**2) / (np.sum(self._shares @ own) + 1e-300)
        return np.asarray((1 + _FLATTENING * slopes * unknown) ** -0.5)

    def _by_sweep(self) -> Array:
        problem, trace = self._problem, self._chain.trace
        explained = np.maximum(np.array(trace.explained) + self._more.diagonal(), 0)
        # Whatever the chain does, an outcome's variance is as good as known.
        shares = explained / np.maximum((explained + trace.noise).mean(axis=0), 1e-300)
        families = problem.data.schema.outcomes.bound(None, self._baseline.estimate()[2])

        def rescale(k: int) -> None:
            of_theta = explained[:, k] * self._to_theta[k] ** 2
            if families[k].has_times:
                shares[:, k] = heritability.of_log_hazard(of_theta)
            elif (levels := families[k].level_probabilities(self._baseline.theta(k))) is not None:
                known = self._rows.beyond_controls(self._effects[:, [k]])[:, 0]
                given = self._shares * ~np.isnan(problem.units.Y.column(k)), self._shifts[k]
                shares[:, k] = heritability.of_liability(of_theta, known, levels, *given)

        used = np.flatnonzero(self._to_theta).tolist()
        problem.runtime.for_each(len(used), lambda position: rescale(used[position]))
        return np.asarray(np.clip(shares, 0, 1) * (self._to_theta > 0))

    def unsettled(self) -> list[int]:
        return sorted({*self._chain.unsettled(), *heritability.drifting(self._heritabilities)})

    def fit(self) -> BayesianFit:
        problem, chain, draws = self._problem, self._chain, self._heritabilities
        variances = self._shares @ self._rows.beyond_controls(self._factors) ** 2
        V, mixing = factors.reported(chain, problem.folds.weights.sum(), variances)
        rest = results.Baseline(*self._baseline.estimate())

        coefficients = self._coefficients[np.argsort(self._order)] * problem.inverse_scale[:, None]
        to_outcomes = (self._to_theta * problem.units.scale)[:, None]
        A, B = coefficients[:, : chain.rank] @ mixing, V * to_outcomes
        own = coefficients[:, chain.rank :].T * to_outcomes
        shift, total = own @ problem.centre, self._effects * problem.units.scale
        own -= B @ A.T
        fit = results.of_factors(problem, A, B, self._factors @ mixing, rest, rest, shift, total)
        assert fit.theta_range is not None
        theta_range = fit.theta_range + self._shifts[:, None]
        fit = replace(fit, intercept=fit.intercept + self._shifts, theta_range=theta_range)
        fit = replace(fit, background_coef=own)
        return heritability.added(fit, draws, chain.trace, self._more, self._to_theta > 0)
