"""One G-CURE path."""

from typing import Any

import numpy as np

from gofar._checks.catalogue import check_and_fit
from gofar._fit import folds
from gofar._fit.extraction import Extraction, Plan
from gofar._fit.problem import MM_ITERATIONS, NEWTON_ITERATIONS, Problem, Setup
from gofar._fit.session import Task
from gofar._fit.tuning import Tuning, UnitRankPath, keep_path
from gofar._input import parameters
from gofar._input.predictors.penalties import penalty_weights
from gofar._input.reading import read_training, row_arguments
from gofar._input.tables import arrays

_MISSING_HINT = "Fill them, or drop their rows."


def unit_rank_path(
    X: Any,
    y: Any,
    family: Any = "auto",
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    trials: Any = None,
    times: Any = None,
    entry: Any = None,
    strata: Any = None,
    lambdas: Any = 40,
    lambda_min_ratio: float = 1e-4,
    predictor_weights: Any = None,
    outcome_weights: Any = None,
    initial: tuple[Any, Any] | None = None,
    l1_ratio: float = 0.95,
    gamma: float = 1.0,
    solver: str = "newton",
    dispersion: Any = "per_outcome",
    tweedie_power: Any = "auto",
    ties: str = "breslow",
    cv: Any = None,
    selection: str | float = "min",
    fit_intercept: bool = True,
    standardize: bool = True,
    tol: float = 1e-3,
    max_iter: int | None = None,
    n_threads: int | None = None,
    random_state: Any = 0,
) -> UnitRankPath:
    """Fit one co-sparse component ``C = d u v'`` along a warm-started path of λ.

    At each λ this minimises the weighted sum of negative log-likelihoods, plus
    ``l1_ratio λ Σ w_j w_k |C_jk| + (1 - l1_ratio) λ Σ C_jk²``. The penalty applies to the
    coefficients of standardised predictors, unless ``standardize`` is False. Outcomes and sample
    weights are used as given.

    Parameters
    ----------
    X, y, controls, offset, sample_weight, trials, times, entry, strata
        As for ``GOFAR.fit``.
    lambdas : int or list of float, default 40
        The number of steps from λ_max down to ``lambda_min_ratio`` times it, or the grid itself.
    predictor_weights, outcome_weights : array of shape (p,) and (q,), optional
        The ``w_j`` and ``w_k``. If only one is given, the other is all ones. With neither, the
        weights are ``|C|^-gamma`` at the initial estimate.
    initial : (array of shape (p,), array of shape (q,)), optional
        Vectors whose outer product is the initial estimate of C. By default it is fitted.
    cv : int, splitter or list of (train, test), optional
        Folds of rows, which give the path its ``cv_loss`` and ``chosen`` step. The path then stops
        once the held-out loss has risen.
    family, l1_ratio, gamma, solver, dispersion, tweedie_power, ties, selection, fit_intercept, \
standardize, tol, max_iter, n_threads, random_state
        As for ``GOFAR``.

    Returns
    -------
    UnitRankPath
    """
    given = dict(locals())
    parameters.check(given)
    data = read_training(
        X,
        y,
        family,
        **row_arguments(given),
        ties=ties,
        power=tweedie_power,
        weight_kind="frequency",
        missing_hint=_MISSING_HINT,
        threads=n_threads,
    )
    p, q = data.X.shape[1], data.Y.shape[1]
    on_predictors = penalty_weights(predictor_weights, p, "predictor_weights")
    on_outcomes = penalty_weights(outcome_weights, q, "outcome_weights")
    vectors = [arrays.numeric(vector, "initial") for vector in initial or ()]
    if vectors and (
        [v.shape for v in vectors] != [(p,), (q,)] or not np.isfinite(np.concatenate(vectors)).all()
    ):
        raise ValueError(f"initial must be two finite vectors, of lengths {p} and {q}.")
    tuning = Tuning.from_parameters(given)

    def procedure(problem: Problem) -> UnitRankPath:
        if vectors:
            scale = np.divide(
                1, problem.inverse_scale, np.zeros(p), where=problem.inverse_scale > 0
            )
            problem.ensemble.start_given(vectors[0] * scale, vectors[1].tolist())
        else:
            Extraction(problem, Plan(tuning, 1, fixed_lambdas=[0.0])).start_one()
        settings = tuning.settings(problem, problem.squared_norms() if solver == "mm" else None)
        if predictor_weights is not None or outcome_weights is not None:
            settings.predictor_weights = on_predictors.tolist()
            settings.outcome_weights = on_outcomes.tolist()
        path = keep_path(problem, problem.ensemble.tune(0, settings))
        problem.converged = bool(path.converged.all())
        return path

    setup = Setup(
        np.ones(p),
        fit_intercept,
        standardize,
        dispersion,
        scale_outcomes=False,
        tol=tol,
        max_iter=max_iter or (MM_ITERATIONS if solver == "mm" else NEWTON_ITERATIONS),
        n_threads=n_threads,
        missing_hint=_MISSING_HINT,
    )
    if cv is None:
        partition = folds.no_folds(data.weights)
    else:
        partition = folds.row_folds(data, data.weights, cv, random_state)
    return check_and_fit(data, Task(partition, setup, procedure, takes_groups=False))
