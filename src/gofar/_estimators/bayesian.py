"""Factors and each outcome's own effects, under learned priors."""

from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np

from gofar._estimators.constructor import with_constructor
from gofar._estimators.factors import FactorRegressor
from gofar._fit import folds
from gofar._fit.problem import Setup
from gofar._fit.record import BayesianFit
from gofar._fit.session import Task
from gofar._gwas import sampling
from gofar._gwas.gwas import Gwas, require_for_fit
from gofar._input.data import Data
from gofar._input.outcomes import prevalences
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._machine.cores import thread_count
from gofar._sampler.procedure import fit_posterior, needed_bytes
from gofar._sampler.runs import Plan

_MOST_RUNS = 5


@with_constructor
class BayesianGOFAR(FactorRegressor):
    """Posterior means of shared factors and of each outcome's own effects, by Gibbs sampling.

    It suits many small effects, as of genotypes on polygenic traits. Each factor, and each
    outcome's own effects, learns a prior of its own. There are no folds, and nothing to tune.

    Parameters
    ----------
    family : str, list or dict, default "auto"
        As for ``GOFAR``.
    max_rank : int, default 10
        The most factors. What they cannot carry goes to the outcomes' own effects.
    sampler : {"auto", "blocks", "exact"}, default "auto"
        "blocks" samples blocks of linked predictors side by side, in about 20 passes over X.
        "exact" reads X in each sweep, and assumes nothing of it. "auto" takes that where X is
        small, or where distant predictors prove to be correlated.
    n_sweeps : int, optional
        In each run. As many come first, and are not used. By default 128, or up to 512 if they are
        cheap.
    max_iter : int, optional
        The most runs, by default 5. The first one that has settled gives the result.
    prevalence : float or dict, optional
        The population's share of cases, for all the yes/no outcomes or by outcome, where a study
        has sampled more. Their heritabilities and probabilities are then the population's.
    robust, tweedie_power, ties, fit_intercept, impute_predictors, reference_levels, weight_kind, \
n_threads, random_state, verbose
        As for ``GOFAR``.

    Attributes
    ----------
    rank_ : int
        The factors that clearly move at least two outcomes.
    U_, d_, V_ : ndarray
        As for ``GOFAR``. ``V_`` has only the clear loadings, and ``U_`` has no exact zeros.
    background_coef_ : ndarray of shape (q, p)
        Each outcome's own effects: all of ``coef_`` that those factors do not carry.
    heritability_, heritability_error_ : ndarray of shape (q,)
        The share of the variance beyond the controls that X accounts for, and its posterior
        standard deviation. It is on the liability scale for yes/no, ordinal and survival outcomes.
    genetic_correlation_, genetic_correlation_error_ : ndarray of shape (q, q)
        Of the parts that X accounts for, and its posterior standard deviation.
    intercept_, control_coef_, dispersion_, family_
        As for ``GOFAR``.
    n_iter_ : int
        The runs that were made.
    converged_ : bool
    """

    _record = BayesianFit

    family: Any = "auto"
    _: KW_ONLY
    max_rank: int = 10
    sampler: str = "auto"
    n_sweeps: int | None = None
    max_iter: int | None = None
    prevalence: Any = None
    robust: bool = True
    tweedie_power: Any = "auto"
    ties: str = "breslow"
    fit_intercept: bool = True
    impute_predictors: bool = False
    reference_levels: Any = None
    weight_kind: str = "auto"
    n_threads: int | None = None
    random_state: Any = 0
    verbose: int = 0

    def fit_gwas(self, gwas: Gwas) -> "BayesianGOFAR":
        """Fit the model to summary statistics.

        Effects are per allele, in each trait's standard deviations. A yes/no trait's heritability
        is that of its 0/1 values in the study, or of its liability if it has a ``prevalence``.

        Parameters
        ----------
        gwas : Gwas
            From ``read_gwas``.

        Returns
        -------
        self
        """
        require_for_fit(gwas, vars(self))
        if self.sampler == "exact":
            raise ValueError("sampler='exact' needs people's rows, which summary statistics lack.")
        plan = self._plan(gwas._schema.outcomes, sampling.yes_no_traits(gwas, self.prevalence))
        self._adopt(sampling.fit_posterior(gwas, plan, thread_count(self.n_threads), self.verbose))
        return self

    def _plan(self, outcomes: OutcomeCoding, yes_no: list[int]) -> Plan:
        seed, runs = folds.seed_from(self.random_state), self.max_iter or _MOST_RUNS
        cases = prevalences.read(self.prevalence, outcomes, yes_no)
        return Plan(self.max_rank, self.sampler, self.n_sweeps, runs, seed, cases)

    def _task(self, data: Data) -> Task:
        setup = Setup(
            np.ones(data.X.shape[1]),
            self.fit_intercept,
            n_threads=self.n_threads,
            verbose=self.verbose,
            extra_bytes=needed_bytes(data, self.max_rank),
        )
        plan = self._plan(data.schema.outcomes, data.schema.outcomes.having("is_yes_no"))
        partition = folds.no_folds(folds.fitting_weights(data))
        procedure = partial(fit_posterior, plan=plan)
        return Task(partition, setup, procedure, self.robust, has_heritabilities=True)
