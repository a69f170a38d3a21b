"""Which suspects are wild, so that a typo or a code costs no more than its own column."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gofar import _core
from gofar._checks import cells, pilot, suspects
from gofar._checks.suspects import Found, Suspects, entries
from gofar._common import evidence
from gofar._common.types import Array
from gofar._fit.folds import no_folds
from gofar._fit.problem import Problem
from gofar._fit.record import Fit
from gofar._fit.session import Session
from gofar._input.data import Data

_MOST_LOST_ROWS = 0.25  # share; wild predictors that would cost more are kept
_CORRUPT = 0.2  # a row that is wild in this share of its predictors is in doubt throughout
_LIKELIEST = 32  # predictors that are tried as the factors of a design


@dataclass(frozen=True)
class Verdict:
    outcomes: Found = field(default_factory=list)  # read as missing
    predictors: Found = field(default_factory=list)  # read as medians
    kept: Found = field(default_factory=list)  # of predictors

    def applied_to(self, data: Data) -> Data:
        """A large X is not copied to change a value: the row goes."""
        X = suspects.with_medians(data.X, self.predictors) if data.is_small else data.X
        Y = data.Y.without(*entries(self.outcomes).T)
        return replace(data, X=X, Y=Y, weights=data.weights * ~lost_rows(data, self.predictors))


def lost_rows(data: Data, found: Found, is_copied: bool = False) -> Array:
    """Marks the rows that go with these values of X: the corrupt ones, or all of a large X."""
    counts = np.bincount(entries(found)[:, 0], minlength=len(data.Y))
    return counts >= (max(2.0, _CORRUPT * data.X.shape[1]) if is_copied or data.is_small else 1)


def find(session: Session, data: Data, weights: Array) -> Verdict:
    """An outcome's suspects are wild unless X explains them, and a predictor's if they do harm."""
    in_x = suspects.in_predictors(session.runtime, data.X, weights > 0)
    in_x = [one for one in in_x if session.setup.penalty_factor[one.column] < np.inf]
    in_y = suspects.in_outcomes(session.runtime, data, weights > 0)
    in_y = [_not_singled_out(session.design(data.X, weights), data, one) for one in in_y]
    if outcomes := [one.column for one in in_y if len(one.rows)]:
        regression = pilot.fit(
            session, Verdict(in_y, in_x * data.is_small).applied_to(data), outcomes
        )
        in_y = unpredicted(in_y, data.with_outcomes(outcomes), regression, outcomes)
    verdict = Verdict([one for one in in_y if len(one.rows)])
    if in_x:
        _divide_by_harm(session.problem(verdict.applied_to(data), no_folds(weights)), in_x, verdict)
    return verdict


def _not_singled_out(design: _core.Design, data: Data, one: Suspects) -> Suspects:
    """An outcome's suspects that neither one predictor marks, in both halves of their rows, as for
    a rare, strong effect, nor a few of the predictors and controls together."""
    if len(one.rows) < 2:
        return one
    y, marks = data.Y.column(one.column), np.zeros((len(data.Y), 2), order="F")
    for half, rows in enumerate((one.rows[::2], one.rows[1::2])):
        marks[rows, half] = 1 / np.sqrt(len(rows))
    scores = design.cross(marks) / np.where(design.spread > 0, design.spread, np.inf)[:, None]
    # Beyond chance, and a twentieth of the predictor's variance in each half.
    if (np.abs(scores).min(axis=1) > max(4, np.sqrt(np.count_nonzero(data.weights) / 20))).any():
        return replace(one, rows=one.rows[:0])
    rows = np.flatnonzero(data.weights * ~np.isnan(y))
    likeliest = np.argsort(-np.abs(scores.sum(axis=1)), kind="stable")[:_LIKELIEST]
    factors = np.column_stack([data.X.columns(likeliest.tolist()), data.controls])[rows]
    choices = len(scores) + data.controls.shape[1]
    shared = cells.shared_by_cells(y[rows], np.isin(rows, one.rows), factors, choices)
    return replace(one, rows=np.setdiff1d(one.rows, rows[shared]))


def unpredicted(found: Found, data: Data, fit: Fit, outcomes: Sequence[int]) -> Found:
    """The suspects that ``fit`` does not go half way to. It and ``data`` have these outcomes."""
    theta, families, left = fit.theta(data), fit.families(), []
    for one, k in ((one, outcomes.index(one.column)) for one in found if len(one.rows)):
        rows = suspects.at_typical_theta(one, families[k], data.Y.column(k), theta[:, k]).rows
        values = data.Y.column(k)[rows], families[k].mean(theta[rows, k])
        y, mean = map(families[k].steadied, values)
        left.append(replace(one, rows=rows[np.abs(y - mean) > np.abs(y - one.median) / 2]))
    return [one for one in left if len(one.rows)]


def _divide_by_harm(problem: Problem, found: Found, verdict: Verdict) -> None:
    """A predictor's suspects do harm if they hide an association, or are in a corrupt row that the
    outcomes do not follow. The most harmful go first, while the rows can be spared."""
    data, weights, q = problem.data, problem.folds.weights, problem.shape[1]
    given, repaired = np.zeros((2, len(found)))
    for block in data.Y.blocks():
        residuals = problem.ensemble.residuals(block)
        spread = np.sqrt(problem.folds.variance(residuals) / weights.sum())
        residuals /= np.where(spread > 0, spread, np.inf)
        for position, x in enumerate(data.X.each_column([one.column for one in found])):
            problem.runtime.check()
            given[position] = max(given[position], _largest_chi_square(x, residuals, weights))
            x[found[position].rows] = found[position].median
            repaired[position] = max(repaired[position], _largest_chi_square(x, residuals, weights))
    chance = 2 * np.log(len(found) * q) + 2
    is_corrupt, used = lost_rows(data, found, is_copied=True), weights > 0
    for position, one in enumerate(found):
        is_corrupt[one.rows] &= given[position] < max(repaired[position], evidence.CLEAR**2)
    for position in np.argsort(-repaired, kind="stable"):
        hides = repaired[position] > max(given[position], chance)
        lost = lost_rows(data, [*verdict.predictors, found[position]]) & used
        is_emptied = (
            lost.any()
            and not data.Y.summary_of(1.0 * (used & ~lost), problem.runtime).count_observed.all()
        )
        is_spared = lost.sum() <= _MOST_LOST_ROWS * used.sum() and not is_emptied
        is_out = is_spared and (hides or is_corrupt[found[position].rows].any())
        (verdict.predictors if is_out else verdict.kept).append(found[position])


def _largest_chi_square(x: Array, residuals: Array, weights: Array) -> float:
    x = x - weights @ x / weights.sum()
    return float(np.max((x @ residuals) ** 2) / (weights @ x**2))
