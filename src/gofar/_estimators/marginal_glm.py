"""One elastic-net GLM for each outcome."""

from typing import Any

from gofar._estimators.base import Regressor
from gofar._fit import folds, results
from gofar._fit.effects import direct_effects
from gofar._fit.problem import Problem
from gofar._fit.record import Fit, MarginalFit
from gofar._fit.session import Task
from gofar._fit.tuning import Tuning
from gofar._input.data import Data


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

    def __init__(
        self,
        family: Any = "auto",
        *,
        l1_ratio: float = 1.0,
        cv: Any = 5,
        selection: str | float = "min",
        lambdas: Any = 40,
        lambda_min_ratio: float = 1e-3,
        max_predictors: float | None = None,
        penalty_factor: Any = None,
        tweedie_power: Any = "auto",
        ties: str = "breslow",
        fit_intercept: bool = True,
        standardize: bool = True,
        impute_predictors: bool = False,
        reference_levels: Any = None,
        weight_kind: str = "auto",
        tol: float = 1e-3,
        max_iter: int = 200,
        n_threads: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.family = family
        self.l1_ratio = l1_ratio
        self.cv = cv
        self.selection = selection
        self.lambdas = lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.max_predictors = max_predictors
        self.penalty_factor = penalty_factor
        self.tweedie_power = tweedie_power
        self.ties = ties
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.impute_predictors = impute_predictors
        self.reference_levels = reference_levels
        self.weight_kind = weight_kind
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.random_state = random_state
        self.verbose = verbose

    def _task(self, data: Data) -> Task:
        tuning = Tuning.from_parameters(vars(self))

        def procedure(problem: Problem) -> Fit:
            problem.report("one path an outcome", by_outcome=True)
            found = problem.ensemble.fit_marginal(tuning.settings(problem))
            fit = results.collect(problem, direct_effects(problem, found))
            return MarginalFit(**vars(fit), lambda_=found.lambdas)

        division = folds.row_folds(data, folds.fitting_weights(data), self.cv, self.random_state)
        return Task(division, self._setup(data, 1), procedure)
