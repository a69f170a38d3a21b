"""Mixed-outcome reduced-rank regression."""

from dataclasses import KW_ONLY, replace
from typing import Any

from gofar._estimators.constructor import with_constructor
from gofar._estimators.factors import FactorRegressor
from gofar._fit import folds, results
from gofar._fit.candidates import describe_ranks
from gofar._fit.problem import Problem
from gofar._fit.record import Fit, ReducedRankFit
from gofar._fit.reduced_rank import fit_reduced_rank
from gofar._fit.session import Task
from gofar._input.data import Data


@with_constructor
class MixedRRR(FactorRegressor):
    """The paper's G-INIT: a low-rank C for outcomes of mixed types, with no sparsity.

    Parameters
    ----------
    family : str, list or dict, default "auto"
    rank : int, optional
        By default it is cross-validated, up to ``max_rank``.
    max_rank : int, default 10
    ridge : float, optional
        The penalty is ``ridge * p * |C|² / 2`` on standardised data; at 1, it is a normal prior
        that gives an entry of X C variance 1. By default it is cross-validated. At 0 the estimate
        does not exist when p ≥ n or an outcome is separable.
    cv, dispersion, tweedie_power, ties, fit_intercept, standardize, impute_predictors, \
reference_levels, weight_kind, tol, max_iter, n_threads, random_state, verbose
        As for ``GOFAR``.

    Attributes
    ----------
    ridge_ : float
    rank_, U_, d_, V_, coef_, intercept_, control_coef_, dispersion_, family_, cv_score_
        As for ``GOFAR``.
    """

    _record = ReducedRankFit

    family: Any = "auto"
    _: KW_ONLY
    rank: int | None = None
    max_rank: int = 10
    ridge: float | None = None
    cv: Any = 5
    dispersion: Any = "per_outcome"
    tweedie_power: Any = "auto"
    ties: str = "breslow"
    fit_intercept: bool = True
    standardize: bool = True
    impute_predictors: bool = False
    reference_levels: Any = None
    weight_kind: str = "auto"
    tol: float = 1e-3
    max_iter: int = 1000
    n_threads: int | None = None
    random_state: Any = 0
    verbose: int = 0

    def _task(self, data: Data) -> Task:
        def procedure(problem: Problem) -> Fit:
            ridge = fit_reduced_rank(problem, self.rank, self.max_rank, self.ridge)
            fit = results.collect(problem)
            if problem.folds.count:
                fit = replace(fit, candidates=describe_ranks(problem))
            if self.rank is None:
                problem.warn_if_rank_is_capped(fit.rank, self.max_rank)
            return ReducedRankFit(**vars(fit), ridge=ridge)

        weights = folds.fitting_weights(data)
        if self.rank is None or self.ridge is None:
            partition = folds.row_folds(data, weights, self.cv, self.random_state)
        else:
            partition = folds.no_folds(weights)
        setup = self._setup(data, self.rank or self.max_rank)
        return Task(partition, setup, procedure, selects_predictors=False)
