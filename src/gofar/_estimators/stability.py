"""Selection frequencies over subsamples."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from gofar._checks.catalogue import check_only
from gofar._common import messages
from gofar._common.progress import tracked
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._estimators.base import Regressor
from gofar._fit.folds import seed_from
from gofar._input import parameters
from gofar._input.data import Data
from gofar._input.predictors.encoding import IMPUTE_HINT, VariantColumns
from gofar._input.reading import row_arguments
from gofar._machine import jobs
from gofar._machine.cores import thread_count
from gofar._report import tables


@dataclass(frozen=True)
class Stability:
    """The share of subsamples in which each predictor, outcome and pair was selected.

    Attributes
    ----------
    predictors : ndarray of shape (p,)
    outcomes : ndarray of shape (q,)
    pairs : sparse array of shape (q, p)
    ranks : ndarray of shape (n_subsamples,)
    predictor_names, outcome_names : ndarray of str
    """

    predictors: Array
    outcomes: Array
    pairs: sparse.csr_array
    ranks: Array
    predictor_names: Array
    outcome_names: Array
    _library: str | None = None
    _variants: VariantColumns | None = None

    def table(self, threshold: float = 0.0, library: str | None = None) -> Any:
        """The pairs with a frequency of at least ``threshold``, as a tidy table, highest first."""
        pairs = self.pairs.tocoo()
        order = np.argsort(-pairs.data, kind="stable")[: np.count_nonzero(pairs.data >= threshold)]
        columns = {
            "predictor": self.predictor_names[pairs.col[order]],
            "outcome": self.outcome_names[pairs.row[order]],
            "frequency": pairs.data[order],
        }
        return as_table(columns, library or self._library)


def stability_selection(
    estimator: Regressor,
    X: Any,
    y: Any,
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
    times: Any = None,
    entry: Any = None,
    strata: Any = None,
    n_subsamples: int = 100,
    fraction: float = 0.5,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: int = 0,
) -> Stability:
    """Refit an estimator on random subsamples, and count how often each effect is selected.

    Each refit runs the whole procedure, cross-validation included. The refits go through joblib,
    so inside ``joblib.parallel_config(backend="dask")`` they spread over a cluster. The result
    does not depend on where they run.

    Parameters
    ----------
    estimator : GOFAR, MixedRRR or MarginalGLM
        It is cloned, and never changed.
    X, y, controls, offset, sample_weight, groups, trials, times, entry, strata
        As for ``fit``. With ``groups``, whole groups are sampled.
    n_subsamples : int, default 100
    fraction : float, default 0.5
        The share of rows, or of groups, in a subsample.
    n_jobs : int, optional
        Refits at once, as in joblib. Unless the estimator sets ``n_threads``, they share the cores.
        On a Dask array or distributed genotypes they run in turn, each on the whole cluster.
    random_state : int, generator or None, default 0
    verbose : int, default 0
        1 shows the progress.

    Returns
    -------
    Stability
    """
    parameters.check(locals())
    if not (isinstance(estimator, Regressor) and hasattr(estimator, "cv")):
        raise TypeError(
            f"estimator must be a GOFAR, MixedRRR or MarginalGLM, but is {estimator!r}."
        )
    if not isinstance(estimator.cv, Integral) and not hasattr(estimator.cv, "split"):
        raise ValueError(
            "Subsamples need the estimator's cv to be a number or a splitter, not row numbers."
        )
    data = estimator._read(X, y, **row_arguments(locals()))
    data.X.require_finite("X", data.schema.predictors.labels(), IMPUTE_HINT)
    template = clone(estimator)
    template.verbose, template.random_state = 0, seed_from(estimator.random_state)
    check_only(data, template._task(data))
    data = replace(data, is_checked=True)
    job = partial(_refit, template, fraction, seed_from(random_state))
    in_turn = (job(data, number, 1) for number in range(n_subsamples))
    made = in_turn if data.X.is_distributed else jobs.completed(job, data, n_subsamples, n_jobs)
    refits = sorted(
        tracked(made, verbose, "refitting", n_subsamples, "subsamples"), key=lambda one: one.number
    )

    q, p = refits[0].pairs.shape
    predictors, outcomes, counts = np.zeros(p), np.zeros(q), sparse.csr_array((q, p))
    for refit in refits:
        counts += refit.pairs
        predictors[np.unique(refit.pairs.indices)] += 1
        outcomes += np.diff(refit.pairs.indptr) > 0
    counts.data /= n_subsamples
    if failed := sum(not refit.converged for refit in refits):
        messages.warn(
            f"{failed} of {n_subsamples} refits did not converge. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    return Stability(
        predictors / n_subsamples,
        outcomes / n_subsamples,
        counts,
        np.array([refit.rank for refit in refits]),
        np.array(data.schema.predictors.encoded_names(), dtype=object),
        np.array(data.schema.outcomes.display_names(), dtype=object),
        data.schema.library,
        data.schema.predictors.variants,
    )


@dataclass(frozen=True)
class _Refit:
    number: int
    pairs: sparse.csr_array
    rank: int
    converged: bool


def _refit(
    estimator: Regressor, fraction: float, seed: int, data: Data, number: int, sharing: int
) -> _Refit:
    estimator = copy(estimator)
    estimator.n_threads = thread_count(estimator.n_threads, sharing)
    units = np.arange(len(data.Y)) if data.groups is None else data.groups
    available = np.unique(units[data.weights > 0])
    size = min(len(available), max(2, round(fraction * len(available))))
    chosen = np.random.default_rng([seed, number]).choice(available, size, replace=False)
    with messages.deferred():  # such as a capped rank in one subsample, which is no news
        fit = estimator._solve(data.subset(np.flatnonzero(np.isin(units, chosen))))
    pairs = tables.sparse_coefficients(fit)
    pairs.data[:] = 1
    return _Refit(number, pairs, fit.rank, fit.converged)
