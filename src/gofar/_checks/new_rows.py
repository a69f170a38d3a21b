"""The checks of rows that a fitted model is applied to: wild values, and far rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gofar import _core
from gofar._checks import suspects, wild
from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._fit.problem import MOST_MEAN_RATIO
from gofar._fit.record import Fit
from gofar._input.data import Data, Rows
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense

_WIDTHS = 3  # of the training rows' range of Θ: a long tail can give new rows one or two
_CURE = "Correct any that is an error. A model with robust=False takes them as given."


def tamed(fit: Fit, X: Matrix, compute: Callable[[Matrix, Array | slice], Array]) -> Array:
    """``compute`` of X and its row numbers, with wild values read as the fit read them."""
    values, limits = compute(X, slice(None)), fit.predictor_limits
    if limits is not None and (found := suspects.beyond(X, limits)):
        done = "The fit left such values out, so each is read as its column's median."
        suspects.finding("X", X, fit.schema.predictors.labels(), found, done, _CURE).warn()
        rows = np.unique(suspects.places(found)[:, 0])
        own = X.rows(rows)
        values[rows] = compute(suspects.with_medians(own, suspects.beyond(own, limits)), rows)
    return values


def theta(fit: Fit, rows: Rows, is_bounded: bool = True) -> Array:
    """The linear predictor, with a warning of any row that is far beyond the training rows."""
    none = rows.offset[:, :0]
    values = tamed(fit, rows.X, lambda X, own: fit.theta(Rows(X, rows.controls[own], none[own])))
    if fit.theta_range is not None:
        _review_far_rows(fit, values, fit.theta_range.T, is_bounded)
    return np.add(values, rows.offset, out=values) if rows.offset.size else values


def _review_far_rows(fit: Fit, theta: Array, known: Array, is_bounded: bool) -> None:
    (low, high), families = known, fit.families()
    is_log = np.array([family.has_log_link for family in families])
    noise = [np.sqrt(f.dispersion) if f.has_scale and not f.has_log_link else 1 for f in families]
    margin = np.maximum(_WIDTHS * (high - low), noise)
    ceiling = high + np.where(is_log, np.log(MOST_MEAN_RATIO), margin)
    is_far = (theta > ceiling) | (theta < low - margin)
    if not len(rows := np.flatnonzero(is_far.any(axis=1))):
        return
    row, k = rows[0], is_far[rows[0]].argmax()
    what = (
        f"Row{'s' * (len(rows) > 1)} {messages.listed(rows)}: far beyond the training rows. Θ for "
        f"{fit.outcome_names[k]!r} is {theta[row, k]:.3g} in row {row}, and was {low[k]:.3g} to "
        f"{high[k]:.3g} at the fit."
    )
    done = "The predictions are guesses."
    if is_bounded and (theta[rows] > ceiling)[:, is_log].any():
        np.minimum(theta, np.where(is_log, ceiling, np.inf), out=theta)
        done += (
            f" Means are held to {MOST_MEAN_RATIO} times the largest fitted one; linear_predictor "
            "gives their logs without that limit."
        )
    cure = "Look for a typo or another unit, or fit to a skewed predictor's log."
    Finding("far rows", Where("X", rows=rows.tolist()), what, done, cure).warn()


def for_inference(runtime: _core.Runtime, data: Data, fit: Fit) -> Data:
    """Without what the fit would have left out. A wild predictor takes its row with it.

    Which rows go does not depend on their outcomes. A wild outcome is read as missing, so tests
    are of the values that remain.
    """
    used, schema, limits = data.weights > 0, data.schema, fit.predictor_limits
    in_x = [] if limits is None else suspects.beyond(data.X, limits, used)
    is_used, known = fit.predictors_in_use(), {one.column for one in in_x}
    for one in suspects.in_predictors(runtime, data.X, used):
        if is_used[one.column] and one.column not in known:
            rows = one.rows[_are_outside_the_fit(data, fit, one.rows)]
            in_x += [replace(one, rows=rows)] if len(rows) else []
    used[suspects.places(in_x)[:, 0]] = False
    if in_y := suspects.in_outcomes(runtime, data, used):
        in_y = wild.unpredicted(in_y, data, fit, range(len(fit.V)))
    for argument, matrix, names, found, done in (
        ("X", data.X, schema.predictors.labels(), in_x, "Those rows are left out."),
        ("y", Dense(data.Y), schema.outcomes.names, in_y, "Each is read as missing."),
    ):
        if found:
            suspects.finding(argument, matrix, names, found, done, _CURE).warn()
    return replace(wild.Verdict(in_y).applied_to(data), weights=data.weights * used)


def _are_outside_the_fit(data: Data, fit: Fit, rows: Array) -> Array:
    if fit.theta_range is None:
        return np.ones(len(rows), bool)
    theta = fit.theta(Rows(data.X.rows(rows), data.controls[rows], data.offset[rows, :0]))
    low, high = fit.theta_range.T
    return np.asarray((np.abs(theta - (low + high) / 2) > high - low + 1e-9).any(axis=1))
