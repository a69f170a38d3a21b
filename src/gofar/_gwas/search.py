"""GOFAR's search on summary statistics, among the variants that are associated with any trait."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import chi2

from gofar import _core
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.record import CoSparseFit
from gofar._fit.session import Task, solve
from gofar._gwas import record
from gofar._gwas.gwas import Gwas
from gofar._gwas.rows import Rows, rows_of
from gofar._input.data import Data
from gofar._input.predictors.penalties import penalty_factors
from gofar._input.windows import read_windows
from gofar._machine import running
from gofar._machine.cores import thread_count

_FALSE_DISCOVERY_RATE = 0.01
_LEAST_SQUARE = 9.0  # of an association that is considered at all


def fit_factors(
    gwas: Gwas, given: Mapping[str, Any], task_of: Callable[[Data, Mapping[str, Any]], Task]
) -> CoSparseFit:
    """``given`` has GOFAR's parameters, and ``task_of`` gives its task with some changed."""
    _require_suitable(given)
    members, threads = gwas._correlations.members, thread_count(given["n_threads"])
    penalties = penalty_factors(given["penalty_factor"], gwas._schema.predictors)[members]
    windows = read_windows(direct := given["direct_effects"], gwas._schema)
    chosen = running.with_progress(
        lambda status: discoveries(gwas, np.isfinite(penalties), status.runtime), threads, 0
    )
    if not len(chosen := np.union1d(chosen, np.flatnonzero(penalties == 0))):
        return _empty_fit(gwas, windows is not None or bool(direct))
    rows = rows_of(gwas, chosen, given["cv"], folds.seed_from(given["random_state"]))
    changes = {
        "cv": rows.splits,
        "holdout": "rows",
        "fit_intercept": False,
        "standardize": False,
        "penalty_factor": penalties[rows.variants],
        "direct_effects": direct if windows is None else windows[:, members[rows.variants]],
    }
    task = task_of(rows.data, changes)
    found = solve(rows.data, task.folds, task.setup, task.procedure)
    return running.with_progress(
        lambda status: _fit_of(gwas, rows, found, status.runtime), threads, 0
    )


def _require_suitable(given: Mapping[str, Any]) -> None:
    if given["background"]:
        raise ValueError("For small effects of all the variants, use BayesianGOFAR.fit_gwas.")
    if given["fixed_lambda"] is not None or not isinstance(given["dispersion"], str):
        raise ValueError("With summary statistics, fixed_lambda and dispersion cannot be set.")
    if not isinstance(cv := given["cv"], Integral) or not 2 <= int(cv) <= 100:
        raise ValueError(f"With summary statistics, cv must be 2 to 100 folds, but is {cv!r:.100}.")


def discoveries(gwas: Gwas, is_allowed: Array, runtime: _core.Runtime) -> Array:
    """Indices among the modelled variants, by forward selection and Benjamini and Hochberg's rule.
    Each variant is tested on each trait, and on all together."""
    found, squares = _core.associations(runtime, gwas._statistics(), is_allowed, _LEAST_SQUARE)
    descending, q = np.sort(squares)[::-1], len(gwas.traits)
    limits = _FALSE_DISCOVERY_RATE * np.arange(1, len(found) + 1)
    is_clear = chi2.sf(descending, 1) * is_allowed.sum() * (q + (q > 1)) <= limits
    return np.array(found, int)[np.array(squares) >= descending[is_clear].min(initial=np.inf)]


def _fit_of(gwas: Gwas, rows: Rows, found: CoSparseFit, runtime: _core.Runtime) -> CoSparseFit:
    """From the fit to the rows."""
    p, direct = len(gwas._scores), None
    A = np.zeros((p, found.rank))
    A[rows.variants] = found.U * found.d
    if (own := found.direct_coef) is not None:
        own = sparse.csr_array(sparse.diags(rows.units) @ own)
        parts = own.data, rows.variants[own.indices], own.indptr
        direct = sparse.csr_array(parts, shape=(len(rows.units), p))
    fit = record.fit_of(gwas, A, found.V * rows.units[:, None], runtime, direct=direct)
    kept = {name: getattr(found, name) for name in ("candidates", "n_iter", "converged")}
    return CoSparseFit(**vars(fit) | kept, refinement=found.refinement)


def _empty_fit(gwas: Gwas, has_direct: bool) -> CoSparseFit:
    p, q = gwas._scores.shape
    direct = sparse.csr_array((q, p)) if has_direct else None
    fit = record.fit_of(gwas, np.empty((p, 0)), np.empty((q, 0)), _core.Runtime(1), direct=direct)
    return CoSparseFit(**vars(fit))
