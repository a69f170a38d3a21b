"""Which suspects are wild, so that a typo or a code costs no more than its own column.

A suspect is left out unless the data explain it: by a predictor that singles out its rows, or by a
regression on the other values that predicts it, or predicts by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gofar._checks import cells, pilot, suspects
from gofar._checks.suspects import Found, Suspects, places
from gofar._common.types import Array
from gofar._fit.folds import no_folds
from gofar._fit.problem import Problem
from gofar._fit.record import Fit
from gofar._fit.session import Session
from gofar._input.data import Data, Rows

_MOST_LOST_ROWS = 0.25  # share; wild predictors that would cost more are kept
_CORRUPT = 0.2  # a row that is wild in this share of its predictors is in doubt throughout
_LIKELIEST = 32  # predictors that are tried as the factors of a design; outcomes that test a row
# How much lower a row's deviance must be with its far predictors than without: five standard
# deviations, which yes/no outcomes cannot give by agreeing with a wild prediction.
_CLEARLY_LOWER = 25.0


@dataclass(frozen=True)
class Verdict:
    outcomes: Found = field(default_factory=list)  # read as missing
    predictors: Found = field(default_factory=list)  # read as medians
    kept: Found = field(default_factory=list)  # of predictors

    def applied_to(self, data: Data) -> Data:
        """A large X is not copied to change a value: the row goes."""
        X = suspects.with_medians(data.X, self.predictors) if data.is_small else data.X
        Y = data.Y
        if self.outcomes:
            Y = np.array(Y, order="F")
            Y[tuple(places(self.outcomes).T)] = np.nan
        return replace(data, X=X, Y=Y, weights=data.weights * ~lost_rows(data, self.predictors))

    def fields(self, data: Data) -> dict[str, Any]:
        """Those of the fit."""
        limits = [(one.column, one.median, one.reach) for one in self.predictors]
        return {
            "missing_share": np.isnan(data.Y).mean(axis=0),
            "wild_values": {"X": places(self.predictors), "y": places(self.outcomes)},
            "predictor_limits": np.array(limits) if limits else None,
        }


def lost_rows(data: Data, found: Found) -> Array:
    """Marks the rows that go with these values of X."""
    return _corrupt_rows(data, found, None if data.is_small else 1)


def _corrupt_rows(data: Data, found: Found, least: float | None = None) -> Array:
    counts = np.bincount(places(found)[:, 0], minlength=len(data.Y))
    return counts >= (least or max(2.0, _CORRUPT * data.X.shape[1]))


def judge(session: Session, data: Data, weights: Array) -> Verdict:
    in_y = suspects.in_outcomes(session.runtime, data, weights > 0)
    in_x = suspects.in_predictors(session.runtime, data.X, weights > 0)
    in_x = [one for one in in_x if session.setup.penalty_factor[one.column] < np.inf]
    if not in_y and not in_x:
        return Verdict()
    problem = session.problem(Verdict(in_y).applied_to(data), no_folds(weights))
    in_y = [one for one in (_not_singled_out(problem, data, one) for one in in_y) if len(one.rows)]
    costly, harmless, affected = _by_cost(problem, in_x)
    verdict = Verdict(in_y, costly, harmless)
    if not (outcomes := sorted({*(one.column for one in in_y), *affected})):
        return verdict
    regression = pilot.fit(session, verdict.applied_to(data), outcomes)
    return without_the_predicted(verdict, data, regression, outcomes)


def _not_singled_out(problem: Problem, data: Data, one: Suspects) -> Suspects:
    """An outcome's suspects that neither one predictor marks, in both halves of their rows, as for
    a rare, strong effect, nor a few of the predictors and controls together."""
    if len(one.rows) < 2:
        return one
    marks, spread = np.zeros((len(data.Y), 2), order="F"), problem.design.spread
    for half, rows in enumerate((one.rows[::2], one.rows[1::2])):
        marks[rows, half] = 1 / np.sqrt(len(rows))
    scores = problem.design.cross(marks) / np.where(spread > 0, spread, np.inf)[:, None]
    # Beyond chance, and a twentieth of the predictor's variance in each half.
    least = max(4.0, np.sqrt(np.count_nonzero(problem.folds.weights) / 20))
    if (np.abs(scores).min(axis=1) > least).any():
        return replace(one, rows=one.rows[:0])
    y = data.Y[:, one.column]
    rows = np.flatnonzero((problem.folds.weights > 0) & ~np.isnan(y))
    likeliest = np.argsort(-np.abs(scores.sum(axis=1)), kind="stable")[:_LIKELIEST]
    factors = np.column_stack([data.X.columns(likeliest.tolist()), data.controls])[rows]
    choices = len(scores) + data.controls.shape[1]
    shared = cells.shared_by_cells(y[rows], np.isin(rows, one.rows), factors, choices)
    return replace(one, rows=np.setdiff1d(one.rows, rows[shared]))


def _by_cost(problem: Problem, found: Found) -> tuple[Found, Found, list[int]]:
    """The predictors' suspects that hide an association or are in corrupt rows; the others; and the
    outcomes that the former are most associated with."""
    data, weights, residuals = problem.data, problem.folds.weights, problem.ensemble.residuals()
    spread = np.sqrt(problem.folds.variance(residuals) / weights.sum())
    residuals /= np.where(spread > 0, spread, np.inf)

    def chi_squares(x: Array) -> Array:
        x = x - weights @ x / weights.sum()
        return np.asarray((x @ residuals) ** 2 / (weights @ x**2))

    chance = 2 * np.log(max(1, len(found)) * residuals.shape[1]) + 2
    is_corrupt, gains, affected = _corrupt_rows(data, found), [], []
    for one, x in zip(found, data.X.each_column([one.column for one in found]), strict=True):
        problem.runtime.check()
        given = chi_squares(x).max()
        x[one.rows] = one.median
        repaired = chi_squares(x)
        is_costly = is_corrupt[one.rows].any() or repaired.max() > max(given, chance)
        gains.append(repaired.max() if is_costly else -1.0)
        affected += np.argsort(-repaired)[: is_costly * -(-_LIKELIEST // len(found))].tolist()
    verdict = Verdict()
    for place in np.argsort(np.negative(gains), kind="stable"):
        is_out = gains[place] >= 0 and _can_spare(problem, [*verdict.predictors, found[place]])
        (verdict.predictors if is_out else verdict.kept).append(found[place])
    return verdict.predictors, verdict.kept, affected


def _can_spare(problem: Problem, found: Found) -> bool:
    used, lost = problem.folds.weights > 0, lost_rows(problem.data, found)
    if np.count_nonzero(lost & used) > _MOST_LOST_ROWS * used.sum():
        return False
    return not (lost.any() and np.isnan(problem.data.Y[used & ~lost]).all(axis=0).any())


def without_the_predicted(
    verdict: Verdict, data: Data, fit: Fit, outcomes: Sequence[int]
) -> Verdict:
    """Clears the values that ``fit``, which is of these outcomes, predicts or predicts by."""
    data, families, revised = data.with_outcomes(outcomes), fit.families(), Verdict()
    theta = fit.theta(data)
    for one in verdict.outcomes:
        k = outcomes.index(one.column)
        one = suspects.at_typical_theta(one, families[k], data.Y[:, k], theta[:, k])
        y, mean = data.Y[one.rows, k], families[k].mean(theta[one.rows, k])
        y, mean = families[k].steadied(y), families[k].steadied(mean)
        if len(rows := one.rows[np.abs(y - mean) > np.abs(y - one.median) / 2]):
            revised.outcomes.append(replace(one, rows=rows))

    rows, X = suspects.own_rows(data.X, verdict.predictors)
    both = fit.theta(Rows(X, data.controls[rows], data.offset[rows])), theta[rows]
    gains = np.zeros(len(data.Y))
    for k, family in enumerate(families if len(rows) else ()):
        y, times = data.Y[rows, k], data.times_of(k)[rows]
        with np.errstate(over="ignore", invalid="ignore"):
            repaired, given = (family.deviance_at(y, family.at_times(t[:, k], times)) for t in both)
            gain = np.where(np.isnan(y), 0, repaired - given)
            gains[rows] += gain / (1 if family.counts else family.dispersion)
    revised.kept.extend(verdict.kept)
    for one in verdict.predictors:
        (revised.kept if gains[one.rows].sum() > _CLEARLY_LOWER else revised.predictors).append(one)
    return revised
