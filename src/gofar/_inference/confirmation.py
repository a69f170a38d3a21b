"""Tests of the factors, on rows that the fit has not seen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from gofar._common import messages
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._fit import folds
from gofar._fit.problem import Problem, Setup
from gofar._fit.session import solve
from gofar._inference import reading
from gofar._input import parameters
from gofar._input.data import Data
from gofar._input.matrices.dense import Dense
from gofar._input.outcomes import fingerprint
from gofar._input.predictors.encoding import Encoding

_TOLERANCE = 1e-7
_COLLINEAR = 1e-10  # an eigenvalue of the information, over the sum of the curvatures
# Where a factor separates an outcome, the residuals vanish far faster than the information.
_SEPARATED = 1e-4
_FEW_CASES, _FEW_GROUPS = 10, 20  # under which robust errors are known to be too small


@dataclass(frozen=True)
class Confirmation:
    """Each factor's effect on each outcome, beside the other factors and the controls.

    Attributes
    ----------
    estimate : ndarray of shape (q, rank)
        The change in Θ for one unit of ``transform(X)``: what ``V_ * d_`` claims.
    standard_error, p_value : ndarray of shape (q, rank)
        The p-value is two-sided. All three are NaN where there is no estimate.
    degrees_of_freedom : ndarray of shape (q,)
        Of Student's t: one less than the number of groups, or infinity without groups.
    outcome_names : ndarray of str
    """

    estimate: Array
    standard_error: Array
    p_value: Array
    degrees_of_freedom: Array = field(repr=False)
    outcome_names: Array = field(repr=False)
    _claimed: Array = field(repr=False)
    _library: str | None = field(default=None, repr=False)

    @property
    def q_value(self) -> Array:
        """The p-values, adjusted by Benjamini and Hochberg's rule over all outcomes and factors."""
        adjusted, tested = self.p_value.copy(), ~np.isnan(self.p_value)
        if tested.any():
            adjusted[tested] = stats.false_discovery_control(self.p_value[tested])
        return adjusted

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper confidence limits, each of shape (q, rank)."""
        parameters.check({"level": level})
        reach = stats.t.isf((1 - level) / 2, self.degrees_of_freedom)[:, None] * self.standard_error
        return self.estimate - reach, self.estimate + reach

    def table(self, level: float = 0.95, library: str | None = None) -> Any:
        """A tidy table, with a row for each factor and outcome.

        Its columns are ``factor``, ``outcome``, ``fitted`` (the model's own effect), ``estimate``,
        ``standard_error``, ``lower``, ``upper``, ``p_value`` and ``q_value``. ``library`` is
        "pandas", "polars" or "dict".
        """
        (q, rank), (lower, upper) = self.estimate.shape, self.interval(level)
        values = {
            "fitted": self._claimed,
            "estimate": self.estimate,
            "standard_error": self.standard_error,
            "lower": lower,
            "upper": upper,
            "p_value": self.p_value,
            "q_value": self.q_value,
        }
        names = {
            "factor": np.repeat(np.arange(rank), q),
            "outcome": np.tile(self.outcome_names, rank),
        }
        columns = names | {name: own.ravel("F") for name, own in values.items()}
        return as_table(columns, library or self._library)


def confirm(
    model: reading.Regressor,
    X: Any,
    y: Any,
    *,
    controls: Any = None,
    offset: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    trials: Any = None,
) -> Confirmation:
    """Test every factor's effect on every outcome, on rows that the fit has not seen.

    There the factors are fixed scores. Each outcome is regressed on them and on the controls, in
    its own family and with no penalty. The standard errors are robust (sandwich) ones, so they
    hold under over-dispersion.

    The training rows would make every result invalid, and so would rows that helped to choose the
    model or that share a group with its rows. A warning says when training rows are recognised.

    Parameters
    ----------
    model : fitted GOFAR or MixedRRR
    X, y, controls, offset, sample_weight, trials
        New rows, as for ``fit``.
    groups : array of shape (n,), optional
        Rows of one group may be related in any way.

    Returns
    -------
    Confirmation
    """
    fit, data = reading.read(
        model,
        X,
        y,
        controls=controls,
        offset=offset,
        sample_weight=sample_weight,
        groups=groups,
        trials=trials,
    )
    if fingerprint.overlaps(data.schema.fingerprint, data.Y, data.weights):
        messages.warn(
            "These rows seem to include training rows. The factors were chosen to fit those, so "
            "the p-values and intervals are not valid. Pass only rows that the fit has not seen."
        )
    estimate, error = np.full((2, *fit.V.shape), np.nan)
    freedom = _degrees_of_freedom(data)
    if fit.rank:
        scores = fit.factors(data.X)
        beside = replace(
            data,
            X=Dense(scores),
            controls=np.column_stack([data.controls, scores]),
            schema=replace(data.schema, predictors=Encoding("X", fit.rank), controls=None),
        )
        setup = Setup(np.ones(fit.rank), model.fit_intercept, tol=_TOLERANCE)
        division = folds.no_folds(folds.fitting_weights(data))
        estimate, error = solve(beside, division, replace(setup, n_threads=model.n_threads), _test)
    p_value = 2 * stats.t.sf(np.abs(estimate / error), freedom[:, None])
    claimed, names = fit.V * fit.d, fit.outcome_names
    return Confirmation(estimate, error, p_value, freedom, names, claimed, data.schema.library)


def _degrees_of_freedom(data: Data) -> Array:
    if data.groups is None:
        return np.full(data.Y.shape[1], np.inf)
    used = ~np.isnan(data.Y) & (data.weights > 0)[:, None]
    counts = np.array([len(np.unique(data.groups[rows])) for rows in used.T])
    if counts.max() < 2:
        raise ValueError("groups has only one group, but standard errors need at least 2.")
    if (fewest := counts[counts > 1].min()) < _FEW_GROUPS:
        messages.warn(f"There are only {fewest} groups, so the standard errors may be too small.")
    return np.maximum(counts - 1.0, 1)


def _test(problem: Problem) -> tuple[Array, Array]:
    """The estimates and errors of the last controls, which are the factors."""
    problem.warnings.clear()  # they would speak of the factors as X
    ensemble, basis, (rank, q) = problem.ensemble, problem.basis, problem.shape
    estimate = problem.baseline(ensemble.beta(), np.zeros(q))[1][:, -rank:]
    # Each factor's coefficient, as a combination of those of the basis.
    recipes = np.column_stack([np.zeros((rank, int(basis.intercept))), basis.mixing[-rank:]])
    residuals, curvatures, error = ensemble.residuals(), ensemble.curvatures(), np.empty((q, rank))
    for k in range(q):
        problem.runtime.check()
        error[k] = problem.units.scale[k] * _errors(
            problem, k, recipes, residuals[:, k], curvatures[:, k]
        )
    error[problem.units.constant] = np.nan
    error[:, _entangled(problem.data.controls, basis.Z, problem.folds.weights)[-rank:]] = np.nan
    where = problem.data.schema.outcomes.where
    if len(lost := np.flatnonzero(np.isnan(error).any(axis=1))):
        problem.warn(
            f"{where(lost)}: some effects cannot be estimated, and are NaN. In these rows the "
            "outcome is constant or seldom observed, a factor separates it, or a factor is "
            "constant or collinear with the others and the controls."
        )
    is_thin = ~problem.has_dispersion & (curvatures.sum(axis=0) < _FEW_CASES)
    if len(thin := np.flatnonzero(is_thin & ~np.isnan(error).all(axis=1))):
        problem.warn(f"{where(thin)}: so few cases that the p-values may be too small.")
    return np.where(np.isnan(error), np.nan, estimate), error


def _entangled(columns: Array, basis: Array, weights: Array) -> Array:
    """Marks the columns that the others, and any intercept in the basis, can stand in for."""
    coordinates = (basis.T * weights) @ columns
    has_ones = basis.shape[1] > 0 and bool((basis[:, 0] == 1).all())
    sizes = np.linalg.norm(coordinates, axis=0)
    coordinates = coordinates[int(has_ones) :]
    own = np.linalg.norm(coordinates, axis=0)
    coordinates = coordinates / np.where(own > 1e-12 * sizes, own, np.inf)
    return np.diag(np.linalg.pinv(coordinates, 1e-9) @ coordinates) < 1 - 1e-6


def _profiled(
    problem: Problem, k: int, used: Array, r: Array, h: Array
) -> tuple[Array, Array, int]:
    """The rows' scores and the information for β, less what the family's own parameters account
    for, and the number of those."""
    Z, offset = problem.basis.Z[used], problem.units.offset[used]
    scores, information = r[:, None] * Z, (Z.T * h) @ Z
    if not problem.data.parameters[k]:
        return scores, information, 0
    family = problem.data.schema.outcomes.bound(None, problem.ensemble.parameters())[k]
    theta = Z @ problem.ensemble.beta()[:, k] + (
        offset[:, k % offset.shape[1]] if offset.size else 0
    )
    own = family.nuisance(problem.units.Y[used, k], theta, problem.folds.weights[used])
    if own is None:
        return scores, information, 0
    shared = own[1].T @ Z
    mixing = np.linalg.lstsq(own[2], shared, rcond=None)[0]
    return scores - own[0] @ mixing, information - shared.T @ mixing, len(mixing)


def _errors(problem: Problem, k: int, recipes: Array, r: Array, h: Array) -> Array:
    data = problem.data
    used = ~np.isnan(data.Y[:, k]) & (problem.folds.weights > 0)
    scores, information, spent = _profiled(problem, k, used, r[used], h[used])
    sizes, axes = np.linalg.eigh(information)
    kept = sizes > _COLLINEAR * h.sum()
    along, spent = recipes @ axes, spent + kept.sum()
    rows = problem.folds.weights[used].sum() if data.weights_count_rows else used.sum()
    if rows <= spent:
        return np.full(len(recipes), np.nan)
    influence = scores @ (axes[:, kept] @ (along[:, kept] / sizes[kept]).T)
    if data.groups is not None:
        _, groups = np.unique(data.groups[used], return_inverse=True)
        count = groups.max() + 1
        variance = np.array([np.sum(np.bincount(groups, own) ** 2) for own in influence.T], float)
        variance *= count / (count - 1) * (rows - 1) / (rows - spent) if count > 1 else np.nan
    else:
        repeats = problem.folds.weights[used, None] if data.weights_count_rows else 1
        variance = np.sum(influence**2 / repeats, axis=0)
    assumed = np.sum(along[:, kept] ** 2 / sizes[kept], axis=1)
    is_separated = (variance <= _SEPARATED * assumed) & ~problem.has_dispersion[k]
    is_free = np.sum(along[:, ~kept] ** 2, axis=1) > 1e-8 * np.sum(along**2, axis=1)
    return np.sqrt(np.where(is_separated | is_free | (variance == 0), np.nan, variance))
