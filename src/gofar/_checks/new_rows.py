"""The checks of rows that a fitted model is applied to: wild values, and far rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from gofar._checks import suspects, wild
from gofar._common import messages
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._fit.problem import MOST_MEAN_RATIO
from gofar._fit.record import Fit
from gofar._input.data import Data, Rows
from gofar._input.matrices.base import Matrix
from gofar._machine.running import in_core

_WIDTHS = 3  # of the training rows' range of Θ: a long tail can give new rows one or two
_CURE = "Correct any that is an error. A model with robust=False takes them as given."


def _wild_rows(fit: Fit, X: Matrix) -> tuple[Array, Matrix] | None:
    """The rows with wild values, if there are any, and those rows as the fit would read them."""
    if (limits := fit.predictor_limits) is None or not (found := suspects.beyond(X, limits)):
        return None
    done = "The fit left such values out, so each is read as its column's median."
    suspects.finding("X", X, fit.schema.predictors.labels(), found, done, _CURE).warn()
    own = X.rows(rows := np.unique(suspects.entries(found)[:, 0]))
    return rows, suspects.with_medians(own, suspects.beyond(own, limits))


def robustly(fit: Fit, X: Matrix, compute: Callable[[Matrix], Array]) -> Array:
    """``compute`` of X, with wild values read as the fit read them."""
    values = compute(X)
    if repaired := _wild_rows(fit, X):
        values[repaired[0]] = compute(repaired[1])
    return values


def theta(fit: Fit, rows: Rows, is_bounded: bool = True) -> Array:
    """The linear predictor, with a warning of any row that is far beyond the training rows."""
    [(_, values)] = thetas(fit, rows, [range(len(fit.V))], is_bounded)
    return values


def thetas(
    fit: Fit, rows: Rows, blocks: Iterable[range], is_bounded: bool = True
) -> Iterator[tuple[range, Array]]:
    """The same, for one block of outcomes after another. The warning follows the last."""
    repaired, none, offset = _wild_rows(fit, rows.X), rows.offset[:, :0], rows.offset
    far = None if fit.theta_range is None else _FarRows(fit, fit.theta_range.T, is_bounded)
    for block in blocks:
        part = fit if len(block) == len(fit.V) else fit.of_outcomes(block)
        values = part.theta(Rows(rows.X, rows.controls, none))
        if repaired:
            own, X = repaired
            values[own] = part.theta(Rows(X, rows.controls[own], none[own]))
        if far:
            far.review(block, values)
        if offset.size:
            values += offset[:, block.start : block.stop] if offset.shape[1] > 1 else offset
        yield block, values
    if far:
        far.warn()


class _FarRows:
    def __init__(self, fit: Fit, known: Array, is_bounded: bool) -> None:
        (self._low, self._high), coding = known, fit.schema.outcomes
        is_log = coding.marks("has_log_link")
        noise = np.where(coding.marks("has_scale") & ~is_log, np.sqrt(fit.dispersion), 1)
        margin = np.maximum(_WIDTHS * (self._high - self._low), noise)
        self._floor = self._low - margin
        self._ceiling = self._high + np.where(is_log, np.log(MOST_MEAN_RATIO), margin)
        self._is_held, self._names = is_log & is_bounded, fit.outcome_names
        self._rows, self._firsts = np.empty(0, np.intp), list[tuple[int, int, float]]()
        self._has_held = False

    def review(self, block: range, theta: Array) -> None:
        """Notes the far rows, and holds means to their ceiling."""
        ceiling, is_held = self._ceiling[block], self._is_held[block]
        is_far = (theta > ceiling) | (theta < self._floor[block])
        if not len(rows := np.flatnonzero(is_far.any(axis=1))):
            return
        position = is_far[rows[0]].argmax()
        self._firsts.append((rows[0], block[position], theta[rows[0], position]))
        self._rows = np.union1d(self._rows, rows)
        if (theta[rows] > ceiling)[:, is_held].any():
            np.minimum(theta, np.where(is_held, ceiling, np.inf), out=theta)
            self._has_held = True

    def warn(self) -> None:
        if not len(rows := self._rows):
            return
        row, k, value = min(self._firsts)
        what = (
            f"{messages.named('Row', rows)}: far beyond the training rows. Θ "
            f"for {self._names[k]!r} is {value:.3g} in row {row}, and was {self._low[k]:.3g} to "
            f"{self._high[k]:.3g} at the fit."
        )
        done = "The predictions are guesses." + self._has_held * (
            f" Means are held to {MOST_MEAN_RATIO} times the largest fitted one; linear_predictor "
            "gives their logs without that limit."
        )
        cure = "Look for a typo or another unit, or fit to a skewed predictor's log."
        Finding("far rows", Where("X", rows=rows.tolist()), what, done, cure).warn()


def for_inference(data: Data, fit: Fit, threads: int | None) -> Data:
    """Without what the fit would have left out. A wild predictor takes its row with it.

    Which rows go does not depend on their outcomes. A wild outcome is read as missing, so tests
    are of the values that remain.
    """
    used, schema, limits = data.weights > 0, data.schema, fit.predictor_limits
    in_x = [] if limits is None else suspects.beyond(data.X, limits, used)
    is_used, known = fit.predictors_in_use(), {one.column for one in in_x}
    found = in_core(lambda team: suspects.in_predictors(team, data.X, used), data.X.size, threads)
    for one in found:
        if is_used[one.column] and one.column not in known:
            rows = one.rows[_are_outside_the_fit(data, fit, one.rows)]
            in_x += [replace(one, rows=rows)] if len(rows) else []
    used[suspects.entries(in_x)[:, 0]] = False
    if in_y := in_core(lambda team: suspects.in_outcomes(team, data, used), data.Y.size, threads):
        outcomes = [one.column for one in in_y]
        in_y = wild.unpredicted(
            in_y, data.with_outcomes(outcomes), fit.of_outcomes(outcomes), outcomes
        )
    if in_x:
        done = "Those rows are left out."
        suspects.finding("X", data.X, schema.predictors.labels(), in_x, done, _CURE).warn()
    if in_y:
        done = "Each is read as missing."
        suspects.finding("y", data.Y, schema.outcomes.names, in_y, done, _CURE).warn()
    return replace(wild.Verdict(in_y).applied_to(data), weights=data.weights * used)


def _are_outside_the_fit(data: Data, fit: Fit, rows: Array) -> Array:
    if fit.theta_range is None:
        return np.ones(len(rows), bool)
    theta = fit.theta(Rows(data.X.rows(rows), data.controls[rows], data.offset[rows, :0]))
    low, high = fit.theta_range.T
    return np.asarray((np.abs(theta - (low + high) / 2) > high - low + 1e-9).any(axis=1))
