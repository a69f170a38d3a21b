"""One elastic-net GLM for each outcome."""

from dataclasses import KW_ONLY
from typing import Any

from gofar._estimators.base import Regressor
from gofar._estimators.constructor import with_constructor
from gofar._fit import folds, results
from gofar._fit.effects import direct_effects
from gofar._fit.problem import Problem
from gofar._fit.record import Fit, MarginalFit
from gofar._fit.session import Task
from gofar._fit.tuning import Tuning
from gofar._input.data import Data


@with_constructor
class MarginalGLM(Regressor):
    """The paper's uGLM: each outcome has its own cross-validated elastic net.

    Parameters
    ----------
    family : str, list or dict, default "auto"
    l1_ratio : float, default 1.0
        The penalty is ``λ (l1_ratio |c|₁ + (1 - l1_ratio) |c|²)``, so 1 is the lasso.
    lambdas : int or list of float, default 40
    lambda_min_ratio : float, default 1e-3
    selection : {"min", "1se", "paired"} or float, default "min"
    cv, max_predictors, penalty_factor, tweedie_power, ties, fit_intercept, standardize, \
impute_predictors, reference_levels, weight_kind, tol, max_iter, n_threads, random_state, verbose
        As for ``GOFAR``.

    Attributes
    ----------
    direct_coef_ : sparse array of shape (q, p)
        The coefficients; ``coef_`` is the same, dense.
    lambda_ : ndarray of shape (q,)
    intercept_, control_coef_, dispersion_, family_, cv_score_
        As for ``GOFAR``.
    """

    _record = MarginalFit

    family: Any = "auto"
    _: KW_ONLY
    l1_ratio: float = 1.0
    cv: Any = 5
    selection: str | float = "min"
    lambdas: Any = 40
    lambda_min_ratio: float = 1e-3
    max_predictors: float | None = None
    penalty_factor: Any = None
    tweedie_power: Any = "auto"
    ties: str = "breslow"
    fit_intercept: bool = True
    standardize: bool = True
    impute_predictors: bool = False
    reference_levels: Any = None
    weight_kind: str = "auto"
    tol: float = 1e-3
    max_iter: int = 200
    n_threads: int | None = None
    random_state: Any = 0
    verbose: int = 0

    def _task(self, data: Data) -> Task:
        tuning = Tuning.from_parameters(vars(self))

        def procedure(problem: Problem) -> Fit:
            problem.report("one path an outcome", by_outcome=True)
            found = problem.ensemble.fit_marginal(tuning.settings(problem))
            fit = results.collect(problem, direct_effects(problem, found))
            return MarginalFit(**vars(fit), lambda_=found.lambdas)

        partition = folds.row_folds(data, folds.fitting_weights(data), self.cv, self.random_state)
        return Task(partition, self._setup(data, 1), procedure)
