"""Regresses each outcome on the factors, and gives each effect the test that holds for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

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
_NO_ESTIMATE = (
    "some effects cannot be estimated, and are NaN. In these rows the outcome is constant or "
    "seldom observed, a factor separates it, or a factor is constant or collinear with the others "
    "and the controls."
)
_THIN = "so few cases that the standard errors are rough. The p-values allow for it."


class Tests:
    def __init__(self, data: Data, factors: Array, freedom: Array) -> None:
        self._factors, self._controls, self._freedom = factors, data.controls, freedom
        schema = replace(data.schema, predictors=Encoding("X", factors.shape[1]), controls=None)
        self.data = replace(data, X=Dense(factors), schema=schema)
        self.partition = folds.no_folds(folds.fitting_weights(data))

    def work(self, session: Session) -> Array:
        """Estimates, errors, p-values, and the effective sizes that are small: 4 × q × rank."""
        tables, marks = zip(
            *(self._test(session, own) for own in self.data.Y.blocks()), strict=True
        )
        table, is_thin = np.concatenate(tables, axis=1), np.concatenate(marks)
        where = self.data.schema.outcomes.where
        for marked, text in ((np.isnan(table[1]).any(axis=1), _NO_ESTIMATE), (is_thin, _THIN)):
            if marked.any():
                session.status.warn(f"{where(np.flatnonzero(marked))}: {text}")
        return table

    def _test(self, session: Session, block: range) -> tuple[Array, Array]:
        """That table for some outcomes, and marks for those that have few cases."""
        every, data = np.arange(self._factors.shape[1]), self.data.with_outcomes(block)
        estimate, error, is_thin, fitted = self._estimated(
            session.problem(self._with(data, every), self.partition)
        )
        p_value = 2 * stats.t.sf(np.abs(estimate / error), self._freedom[block, None])
        columns = np.vstack([self._factors.T, self._controls.T])
        sizes, inflation = np.full((2, *estimate.shape), np.nan)
        for k in range(len(error)):
            session.runtime.check()
            positions = np.flatnonzero(~np.isnan(error[k]))
            for position, score in zip(
                positions, fitted.scores(k, columns, positions), strict=True
            ):
                if (size := score.effective_size()) < _LARGE:
                    sizes[k, position], inflation[k, position] = size, score.variance_inflation()
        for position in every:
            if not (small := np.flatnonzero(~np.isnan(sizes[:, position])).tolist()):
                continue
            others = self._with(data, every[every != position]).with_outcomes(small)
            null = _Residuals(session.problem(others, self.partition))
            for among_small, k in enumerate(small):
                session.runtime.check()
                [score] = null.scores(among_small, columns, every[[position]])
                p_value[k, position] = small_samples.p_value(
                    score, inflation[k, position], fitted.spent
                )
        return np.array([estimate, error, p_value, sizes]), is_thin

    def _with(self, data: Data, factors: Array) -> Data:
        return replace(data, controls=np.column_stack([self._controls, self._factors[:, factors]]))

    def _estimated(self, problem: Problem) -> tuple[Array, Array, Array, "_Residuals"]:
        estimate, error = sandwich.estimates(problem, self._factors.shape[1])
        cases = problem.ensemble.curvatures().sum(axis=0) * problem.ensemble.outcome_weights()
        is_thin = ~problem.has_dispersion & (cases < _FEW_CASES) & ~np.isnan(error).all(axis=1)
        return estimate, error, is_thin, _Residuals(problem)


class _Residuals:
    """Of a fit to some controls, with the spread that each is expected to have."""

    def __init__(self, problem: Problem) -> None:
        data, weights, ensemble = problem.data, problem.folds.weights, problem.ensemble
        self._used = ~np.isnan(data.Y.to_numpy()) & (weights > 0)[:, None]
        self._counts = weights if data.weights_count_rows else np.ones(len(weights))
        self._weights, self._groups, self._intercept = weights, data.groups, problem.basis.intercept
        self._residuals = np.array(ensemble.residuals())
        self._curvatures = curvatures.expected(problem, range(problem.shape[1]))
        self._are_sampled = problem.folds.are_sampled
        self.spent = problem.basis.Z.shape[1]

    def scores(self, k: int, columns: Array, positions: Array) -> Iterator[Score]:
        """Outcome k's, for some factors. ``columns`` has each factor and each control as a row."""
        if not len(positions):
            return
        used = slice(None) if self._used[:, k].all() else self._used[:, k]
        h, weights, counts = self._curvatures[used, k], self._weights[used], self._counts[used]
        residuals, spread, groups = self._residuals[used, k], np.sqrt(h * weights) / counts, None
        if self._groups is not None:
            groups = np.unique(self._groups[used], return_inverse=True)[1]
        for partial in _partials(columns[:, used], positions, h, self._intercept):
            own = spread
            if self._are_sampled:
                own = spread / _set_by_residuals(weights, residuals / spread, partial)
            yield Score(partial * own, residuals / counts / own, counts, groups)


def _partials(columns: Array, positions: Array, h: Array, intercept: bool) -> Array:
    """Each factor at ``positions``, less its regression on the other columns, with weights h."""
    if intercept:
        columns = columns - (columns @ h / h.sum())[:, None]
    gram = (columns * h) @ columns.T
    norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), np.inf))
    inverse = np.linalg.pinv(gram / np.outer(norms, norms), 1e-12, hermitian=True)
    scales = norms[positions] / np.diag(inverse)[positions]
    return np.asarray((scales[:, None] * inverse[positions] / norms) @ columns)


def _set_by_residuals(weights: Array, residuals: Array, partial: Array) -> Array:
    """The part of sampling weights that depends on the outcome, as in a case-control study. When
    the residuals are dealt out at random, it goes with them, and the rest stays with the rows."""
    shares = np.linspace(0, 1, round(2 * len(weights) ** (1 / 3)) + 1)  # Rice's number of bins
    edges = np.sort([0, *np.quantile(residuals, shares[1:-1])])
    bins = np.unique(np.searchsorted(edges, residuals), return_inverse=True)[1]
    logs = np.log(weights)
    log_means, partial_means = (
        (np.bincount(bins, x) / np.bincount(bins))[bins] for x in (logs, partial)
    )
    slope = np.linalg.lstsq((partial - partial_means)[:, None], logs - log_means, rcond=None)[0]
    return np.asarray(np.exp(log_means - slope * partial_means))
