"""Tests of the factors, on rows that the fit has not seen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from gofar._common import messages
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._fit.problem import Setup
from gofar._fit.session import run
from gofar._inference import reading
from gofar._inference.effect_tests import Tests
from gofar._input import parameters
from gofar._input.data import Data
from gofar._input.reading import row_arguments

_TOLERANCE = 1e-7
_FEW_GROUPS = 10  # under which robust errors are far too small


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
    _sizes: Array | float = field(default=np.nan, repr=False)  # the effective ones, where small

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
        freedom = np.fmin(self.degrees_of_freedom[:, None], 2 * np.maximum(self._sizes, 1))
        reach = stats.t.isf((1 - level) / 2, freedom) * self.standard_error
        # It holds 0 wherever the test does not reject that.
        reach = np.where(self.p_value > 1 - level, np.fmax(reach, np.abs(self.estimate)), reach)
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
    times: Any = None,
    entry: Any = None,
    strata: Any = None,
) -> Confirmation:
    """Test every factor's effect on every outcome, on rows that the fit has not seen.

    There the factors are fixed scores. Each outcome is regressed on them and on the controls, in
    its own family and with no penalty. The standard errors are robust (sandwich) ones, so they
    hold under over-dispersion. Where few rows, events or groups decide an estimate, its p-value
    comes from a score test that allows for that.

    The training rows would make every result invalid, and so would rows that helped to choose the
    model or that share a group with its rows. A warning says when training rows are recognised.

    Parameters
    ----------
    model : fitted GOFAR, BayesianGOFAR or MixedRRR
    X, y, controls, offset, sample_weight, trials, times, entry, strata
        New rows, as for ``fit``.
    groups : array of shape (n,), optional
        Rows of one group may be related in any way. By default they are the families of
        genotypes, if there are 20 or more.

    Returns
    -------
    Confirmation
    """
    fit, data, is_seen = reading.read(model, X, y, _FEW_GROUPS * 2, **row_arguments(locals()))
    if is_seen:
        messages.warn(
            "These rows seem to include training rows. The factors were chosen to fit those, so "
            "the p-values and intervals are not valid. Pass only rows that the fit has not seen."
        )
    estimate, error, p_value, sizes = np.full((4, *fit.V.shape), np.nan)
    freedom = _degrees_of_freedom(data)
    if fit.rank:
        scores = data.X.product(fit.U) * (data.weights > 0)[:, None]
        setup = Setup(
            np.ones(fit.rank), model.fit_intercept, tol=_TOLERANCE, n_threads=model.n_threads
        )
        tests = Tests(data, scores, freedom)
        estimate, error, p_value, sizes = run(tests.data, tests.partition, setup, tests.work)
    claimed, names = fit.V * fit.d, fit.outcome_names
    return Confirmation(
        estimate, error, p_value, freedom, names, claimed, data.schema.library, sizes
    )


def _degrees_of_freedom(data: Data) -> Array:
    if data.groups is None:
        return np.full(data.Y.shape[1], np.inf)
    used = (~np.isnan(data.Y.column(k)) & (data.weights > 0) for k in range(data.Y.shape[1]))
    counts = np.array([np.count_nonzero(np.bincount(data.groups[rows])) for rows in used])
    if counts.max() < 2:
        raise ValueError("groups has only one group, but standard errors need at least 2.")
    if (fewest := counts[counts > 1].min()) < _FEW_GROUPS:
        messages.warn(
            f"There are only {fewest} groups. The p-values allow for that, but the standard errors "
            "may be too small."
        )
    return np.maximum(counts - 1.0, 1)
