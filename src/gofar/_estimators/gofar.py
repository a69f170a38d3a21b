"""Generalized co-sparse factor regression."""

from collections.abc import Mapping
from copy import copy
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from gofar._estimators.constructor import with_constructor
from gofar._estimators.factors import FactorRegressor
from gofar._fit import folds
from gofar._fit.extraction import Plan
from gofar._fit.problem import MM_ITERATIONS, NEWTON_ITERATIONS
from gofar._fit.procedure import fit_factors
from gofar._fit.record import CoSparseFit
from gofar._fit.session import Task
from gofar._fit.tuning import Tuning
from gofar._gwas import search
from gofar._gwas.gwas import Gwas, require_for_fit
from gofar._input.data import Data
from gofar._input.windows import read_windows


@with_constructor
class GOFAR(FactorRegressor):
    """A few factors, each tying a few predictors to a few outcomes of mixed types.

    The natural parameters are ``Θ = offset + intercept + controls β + X U diag(d) V'``, with
    sparse ``U`` and ``V``. Cross-validation chooses the rank and the sparsity.

    Parameters
    ----------
    family : str, list or dict, default "auto"
        "gaussian", "bernoulli", "binomial", "ordinal", "poisson", "negative_binomial", "gamma",
        "tweedie" or "survival": one for all outcomes, a list, or a dict by column. "binomial"
        without ``trials`` is Bernoulli. "auto" makes 0/1, boolean and two-level columns Bernoulli,
        ordered categories ordinal, and the rest Gaussian, with a warning where they look like
        another family.
    max_rank : int, default 10
        An upper bound on the rank. Reaching it gives a warning.
    method : {"sequential", "parallel"}, default "sequential"
        The paper's GOFAR(S) or GOFAR(P).
    solver : {"newton", "mm"}, default "newton"
        For the λ paths: local curvature with backtracking, or the paper's Algorithm 3.
    refine : bool, default True
        After extraction, refit the components together, at several ranks and under sparse and
        dense kinds of shrinkage, and choose among those whole models.
    direct_effects : bool, or array or sparse matrix of shape (q, p), default False
        Add a sparse matrix of single predictor-outcome effects on top of the factors. A matrix of
        booleans, as from ``Genotypes.windows``, marks the pairs that may have one. Those effects
        are then found first, so that the factors are left for the rest.
    background : bool, default False
        Add small, dense effects of all the predictors, as in ridge regression. The folds then
        weigh the factors, the background and any direct effects, for each outcome.
    robust : bool, default True
        When refining, leave out wild values that the data do not explain, with a warning that
        names them: an outcome's as missing, and a predictor's as its column's median.
    l1_ratio, gamma : float, default 0.95 and 1.0
        The paper's α and γ: the elastic net's mix, and the power of the adaptive weights.
    cv : int, splitter or list of (train, test), default 5
        With a number, from 2,000 rows on, two models are compared on only as many folds as their
        difference needs. A splitter's folds all take part throughout. A stratified one goes by the
        rarest yes/no or survival outcome.
    holdout : {"rows", "entries"}, default "rows"
        What a fold holds out. Entries can report structure that is not there.
    selection : {"auto", "min", "1se", "paired"} or float, default "auto"
        The λ with the least held-out loss, or the largest within one standard error of that loss
        ("1se") or of the difference from it ("paired"). "auto" is "min" when refining, and
        otherwise "paired". It also governs the choice of the whole model, where "1se" gives the
        one with the fewest coefficients whose gain is within a standard error of the best. A number
        in (0, 1], such as 0.9, gives the smallest that keeps this share of the best held-out gain.
    start : {"auto", "sparse", "reduced_rank", "marginal"}, default "auto"
        The estimate that seeds a path and sets its weights: a unit-rank lasso, ``MixedRRR`` or
        ``MarginalGLM``. "auto" takes the reduced-rank one for few predictors, and else the lasso.
    lambdas : int or list of float, default 20
        The number of steps from λ_max down, or the grid itself.
    lambda_min_ratio : float, default 1e-6
        The end of the grid, over λ_max. A path stops earlier once its held-out loss has risen.
    fixed_lambda : float or list of float, optional
        One λ for all components, or one for each. There is then no cross-validation and no
        refinement, and extraction ends at the first zero component.
    max_predictors, max_outcomes : int or float, optional
        Caps on each factor's supports: a count, or a share of all. A larger factor keeps its
        largest entries. Without refinement a path ends at the cap, so it can be lost whole.
    dispersion : {"per_outcome", "shared"}, float or array, default "per_outcome"
        Estimate a Gaussian variance for each outcome or one for all, or fix the dispersions.
    penalty_factor : array of shape (p,) or dict by name, optional
        Multiplies each predictor's L1 penalty: 0 frees it and infinity excludes it. It multiplies
        the ridge of dense factors and of the background too.
    tweedie_power : "auto", float, list or dict by outcome, default "auto"
        Between 1 and 2. "auto" chooses one for each outcome, by its likelihood.
    ties : {"breslow", "efron"}, default "breslow"
        The rule for events at one time. Efron's is the more accurate where many are tied.
    fit_intercept : bool, default True
        A survival outcome's baseline is free either way.
    standardize : bool, default True
        Scale predictors inside the fit. Results are always in the user's units.
    impute_predictors : bool, default False
        Fill missing predictors and controls with their training means.
    reference_levels : dict, optional
        From a category predictor or control to the level that gets no indicator, such as
        ``{"target": "control"}``. The other levels' effects are then contrasts with that one.
    weight_kind : {"auto", "frequency", "relative"}, default "auto"
        Whether ``sample_weight`` counts repeated rows, or only weighs rows against each other, as
        survey weights do. "auto" takes whole numbers for frequencies, and warns if they are large.
    tol : float, default 1e-3
        A solve ends when an iteration moves Θ by less than this, in noise units per row.
    max_iter : int, optional
        For each solve: 200 for "newton" and 20,000 for "mm".
    n_threads : int, optional
        By default, all that affinity, cgroups, threadpoolctl and ``OMP_NUM_THREADS`` allow.
    random_state : int, generator or None, default 0
        Seeds the folds. The same seed and machine give the same bits, whatever ``n_threads``.
    verbose : int, default 0
        1 shows the progress: as a bar, or as plain lines where the output is no terminal. 2 also
        prints each model that the search scores.

    Attributes
    ----------
    rank_ : int
        0 is a valid result.
    U_, d_, V_ : ndarray of shape (p, r), (r,) and (q, r)
        Each ``X @ U_[:, k]`` has variance 1 on the training rows, each column of ``V_`` has
        length 1, and ``d_`` is positive and descending.
    direct_coef_ : sparse array of shape (q, p), or None
        The direct effects.
    background_coef_ : ndarray of shape (q, p), or None
        It is in ``coef_`` and ``predict``, but not in ``effects``, the heat maps or selection
        frequencies.
    cv_score_ : ndarray of shape (q,), or None without folds
        Each outcome's cross-validated share of deviance explained beyond the controls. The same
        folds chose the factors, so it can be a little optimistic. 0 for an outcome that has no
        coefficient. NaN for a constant one, and for one whose events all fall in one fold.
    intercept_, control_coef_, dispersion_ : ndarray of shape (q,), (q, p_z) and (q,)
        In the user's units.
    family_, outcome_levels_, missing_share_ : of length q
        The levels are a text outcome's labels for 0 and 1, and an ordinal one's, as text.
    family_parameters_ : list of lists
        Each outcome's own. ``cutpoints_`` and ``tweedie_power_`` give them by name. An ordinal
        outcome's intercept is 0, since its cut-points do that work. A survival outcome has some
        times, and then the log of its cumulative baseline hazard from each on. Each stratum in
        turn has its own among both.
    risk_tables_ : list of dicts
        For each survival outcome: each stratum's ``rows``, and the ``sizes`` of its part of those
        times; and at each time the weight ``at_risk``, that of its ``events``, and the number that
        were taken for ``tied``. None for the others.
    explained_deviance_ : ndarray of shape (r,)
        What the training ``score`` of the factors loses without each one.
    loading_evidence_ : ndarray of shape (q, r)
        How far an outcome's training deviance rises without a factor, over its dispersion. It
        orders a factor's outcomes in reports, and is no test, since the same rows chose the factor.
    paths_ : list of UnitRankPath
        The paths and cross-validation curves of extraction, in the order of extraction. Factors
        that were added later have none.
    refinement_ : dict or None
        The kind of shrinkage that was chosen, and its levels.
    candidates_ : dict of arrays, or None without folds
        Every whole model that was scored on the same folds as the chosen one: its ``kind``,
        ``rank``, ``nonzeros``, ``gain``, ``error`` (of its difference from the chosen one),
        ``merit`` (the selection criterion) and ``chosen``. ``gofar.plot.rank`` draws them.
    factor_correlation_ : ndarray of shape (r, r)
        On the training rows. ``summary`` names pairs at 0.7 or more.
    hidden_rank_ : int
        How many hidden factors, such as batches, the factors' residuals seem to share; up to 30.
    leftover_ : dict of ndarray of shape (q,)
        Whether the factors leave an outcome a "single" predictor's signal, or a "diffuse" one.
    wild_values_ : dict of ndarray of shape (m, 2)
        The rows and columns that were left out of "X" and "y".
    predictor_limits_ : ndarray of shape (m, 3), or None
        A column, its median, and the distance beyond which ``predict`` reads a value as that.
    theta_range_ : ndarray of shape (q, 2)
        Over the training rows. By it, ``predict`` knows rows that are far beyond those.
    groups_ : ndarray of shape (n,), or None
        The training rows' groups, numbered from 0.
    predictor_names_, outcome_names_, control_names_ : ndarray of str
        After encoding. ``feature_names_in_`` has X's own.
    predictor_scale_, outcome_scale_ : ndarray of shape (p,) and (q,)
        Standard deviations; 1 for an outcome that is not Gaussian.
    converged_, n_iter_, n_samples_ : bool, int and int
        Of the final fit.

    References
    ----------
    Mishra, Dey, Chen and Chen (2021). Generalized co-sparse factor regression. Computational
    Statistics & Data Analysis 157, 107127.
    """

    _record = CoSparseFit

    family: Any = "auto"
    _: KW_ONLY
    max_rank: int = 10
    method: str = "sequential"
    solver: str = "newton"
    refine: bool = True
    direct_effects: Any = False
    background: bool = False
    robust: bool = True
    l1_ratio: float = 0.95
    gamma: float = 1.0
    cv: Any = 5
    holdout: str = "rows"
    selection: str | float = "auto"
    start: str = "auto"
    lambdas: Any = 20
    lambda_min_ratio: float = 1e-6
    fixed_lambda: Any = None
    max_predictors: float | None = None
    max_outcomes: float | None = None
    dispersion: Any = "per_outcome"
    penalty_factor: Any = None
    tweedie_power: Any = "auto"
    ties: str = "breslow"
    fit_intercept: bool = True
    standardize: bool = True
    impute_predictors: bool = False
    reference_levels: Any = None
    weight_kind: str = "auto"
    tol: float = 1e-3
    max_iter: int | None = None
    n_threads: int | None = None
    random_state: Any = 0
    verbose: int = 0

    @classmethod
    def as_published(cls, family: Any = "auto", **parameters: Any) -> "GOFAR":
        """An estimator set to the paper's procedure, on the fast solver.

        Weights and offsets come from one start on all the data, folds hold out entries of ``y``,
        λ follows the plain one-standard-error rule on a grid of 40, the rank is at most 5, and
        nothing is refined. ``parameters`` override any of that.

        Entry-wise folds can report structure that is not there: with many predictors, a factor can
        imitate whatever the outcomes share, and a row's other entries give it away. Use this to
        compare with the paper, and the default to analyse data.
        """
        published: dict[str, Any] = {
            "refine": False,
            "holdout": "entries",
            "selection": "1se",
            "lambdas": 40,
            "max_rank": 5,
        }
        return cls(family, **(published | parameters))

    def fit_gwas(self, gwas: Gwas) -> "GOFAR":
        """Find sparse factors of variants and traits in summary statistics.

        Only variants that are associated beside their stronger neighbours, at a false discovery
        rate of 1%, can enter. Effects are per allele, in each trait's standard deviations. There
        is no ``cv_score_``. For scores of polygenic traits, use ``BayesianGOFAR``.

        Parameters
        ----------
        gwas : Gwas
            From ``read_gwas``.

        Returns
        -------
        self
        """
        require_for_fit(gwas, vars(self))
        self._adopt(search.fit_factors(gwas, vars(self), self._task_with))
        return self

    def _task_with(self, data: Data, changes: Mapping[str, Any]) -> Task:
        changed = copy(self)
        changed.__dict__ = vars(self) | dict(changes)
        return changed._task(data)

    def _get_params_html(self, *arguments: Any, **options: Any) -> Any:
        """For a notebook. scikit-learn cannot compare a sparse matrix with its default."""
        shown = copy(self)
        if sparse.issparse(self.direct_effects):
            shown.direct_effects = repr(self.direct_effects)
        return super(GOFAR, shown)._get_params_html(*arguments, **options)

    def _task(self, data: Data) -> Task:
        weights, fixed = folds.fitting_weights(data), None
        windows = read_windows(self.direct_effects, data.schema)
        direct = windows is not None or bool(self.direct_effects)
        if self.fixed_lambda is None:
            divide = folds.row_folds if self.holdout == "rows" else folds.entry_folds
            partition = divide(data, weights, self.cv, self.random_state)
        elif direct or self.background or self.start == "marginal":
            raise ValueError(
                "background, direct_effects and start='marginal' need cross-validation, which "
                "fixed_lambda turns off."
            )
        else:
            partition, fixed = folds.no_folds(weights), np.ravel(self.fixed_lambda).tolist()
            if np.ndim(self.fixed_lambda) == 0:
                fixed *= min(self.max_rank, data.Y.shape[1])
        refine = bool(self.refine) and fixed is None
        automatic = "min" if refine else "paired"
        selection = automatic if self.selection == "auto" else self.selection
        plan = Plan(
            Tuning.from_parameters(vars(self), selection=selection, rough=refine),
            self.max_rank,
            parallel=self.method == "parallel",
            start=self.start,
            mm=self.solver == "mm",
            fixed_lambdas=fixed,
        )
        setup = self._setup(data, self.max_rank, MM_ITERATIONS if plan.mm else NEWTON_ITERATIONS)
        shared_starts = self.holdout == "entries" and not refine
        setup = replace(setup, shared_starts=shared_starts, quasi_likelihood=refine)
        procedure = partial(
            fit_factors,
            plan=plan,
            refine=refine,
            direct=direct,
            background=self.background,
            windows=windows,
        )
        return Task(partition, setup, procedure, is_robust=refine and self.robust)
