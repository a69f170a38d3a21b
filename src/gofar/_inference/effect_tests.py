"""Regresses each outcome on the factors, and gives each effect the test that holds for it."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from gofar._common import messages
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.problem import Problem
from gofar._fit.session import Session
from gofar._inference import curvatures, sandwich, small_samples
from gofar._inference.small_samples import Score
from gofar._input.data import Data
from gofar._input.matrices.dense import Dense
from gofar._input.predictors.encoding import Encoding

# From this effective size, Wald's test holds. 1,000 normal rows have 110, and 270 have this.
_LARGE = 30
_FEW_CASES = 10  # under which robust errors are known to be too small


class Tests:
    def __init__(self, data: Data, factors: Array, freedom: Array) -> None:
        self._factors, self._controls, self._freedom = factors, data.controls, freedom
        schema = replace(data.schema, predictors=Encoding("X", factors.shape[1]), controls=None)
        self.data = replace(data, X=Dense(factors), schema=schema)
        self.division = folds.no_folds(folds.fitting_weights(data))

    def work(self, session: Session) -> tuple[Array, Array, Array, Array]:
        """Estimates, errors, p-values, and the effective sizes that are small."""
        every, said = np.arange(self._factors.shape[1]), messages.Said()
        (estimate, error), fitted = session.solve(
            self._with(every), self.division, partial(self._estimated, said)
        )
        p_value = 2 * stats.t.sf(np.abs(estimate / error), self._freedom[:, None])
        sizes = np.full(estimate.shape, np.nan)
        for place in every.tolist():
            others, small = self._with(every[every != place]), {}
            for k in np.flatnonzero(~np.isnan(error[:, place])).tolist():
                score = fitted.score(k, self._factors[:, place], others.controls)
                if (size := score.effective_size()) < _LARGE:
                    small[k], sizes[k, place] = score, size
            if small:
                null = session.solve(others, self.division, _Residuals)
                for k, full in small.items():
                    session.runtime.check()
                    own = null.score(k, self._factors[:, place], others.controls)
                    p_value[k, place] = small_samples.p_value(own, full, fitted.spent)
        session.warnings = said
        return estimate, error, p_value, sizes

    def _with(self, factors: Array) -> Data:
        return replace(
            self.data, controls=np.column_stack([self._controls, self._factors[:, factors]])
        )

    def _estimated(
        self, said: messages.Said, problem: Problem
    ) -> tuple[tuple[Array, Array], "_Residuals"]:
        estimate, error = sandwich.estimates(problem, self._factors.shape[1])
        where, cases = (
            problem.data.schema.outcomes.where,
            problem.ensemble.curvatures().sum(axis=0) * problem.ensemble.outcome_weights(),
        )
        is_thin = ~problem.has_dispersion & (cases < _FEW_CASES) & ~np.isnan(error).all(axis=1)
        for marks, text in (
            (
                np.isnan(error).any(axis=1),
                "some effects cannot be estimated, and are NaN. In these rows the outcome is "
                "constant or seldom observed, a factor separates it, or a factor is constant or "
                "collinear with the others and the controls.",
            ),
            (
                is_thin,
                "so few cases that the standard errors are rough. The p-values allow for it.",
            ),
        ):
            if marks.any():
                said.append((f"{where(np.flatnonzero(marks))}: {text}", UserWarning))
        return (estimate, error), _Residuals(problem)


class _Residuals:
    """Of a fit to some controls, with the spread that each is expected to have."""

    def __init__(self, problem: Problem) -> None:
        data, weights, ensemble = problem.data, problem.folds.weights, problem.ensemble
        self._used = ~np.isnan(data.Y) & (weights > 0)[:, None]
        self._counts = weights if data.weights_count_rows else np.ones(len(weights))
        self._weights, self._groups, self._intercept = weights, data.groups, problem.basis.intercept
        self._residuals = np.array(ensemble.residuals())
        self._curvatures, self._are_sampled = (
            curvatures.expected(problem),
            problem.folds.are_sampled,
        )
        self.spent = problem.basis.Z.shape[1]

    def score(self, k: int, factor: Array, controls: Array) -> Score:
        used = self._used[:, k]
        h, weights, counts = self._curvatures[used, k], self._weights[used], self._counts[used]
        Z, lever = controls[used], factor[used]
        if self._intercept:
            Z, lever = (own - h @ own / h.sum() for own in (Z, lever))
        Z = Z / np.maximum(np.abs(Z).max(axis=0), 1e-300)
        lever = lever - Z @ np.linalg.lstsq((Z.T * h) @ Z, (h * lever) @ Z, rcond=1e-12)[0]
        spread = np.sqrt(h * weights) / counts
        if self._are_sampled:
            spread /= _set_by_residuals(weights, self._residuals[used, k] / spread, lever)
        groups = (
            None if self._groups is None else np.unique(self._groups[used], return_inverse=True)[1]
        )
        return Score(lever * spread, self._residuals[used, k] / counts / spread, counts, groups)


def _set_by_residuals(weights: Array, residuals: Array, lever: Array) -> Array:
    """The part of sampling weights that depends on the outcome, as in a case-control study. When
    the residuals are dealt out at random, it goes with them, and the rest stays with the rows."""
    shares = np.linspace(0, 1, round(2 * len(weights) ** (1 / 3)) + 1)  # Rice's number of bins
    edges = np.sort([0, *np.quantile(residuals, shares[1:-1])])
    bins = np.unique(np.searchsorted(edges, residuals), return_inverse=True)[1]
    logs = np.log(weights)
    log_means, lever_means = (
        (np.bincount(bins, x) / np.bincount(bins))[bins] for x in (logs, lever)
    )
    slope = np.linalg.lstsq((lever - lever_means)[:, None], logs - log_means, rcond=None)[0]
    return np.asarray(np.exp(log_means - slope * lever_means))
