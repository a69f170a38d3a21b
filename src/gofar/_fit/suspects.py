"""Which wild values to leave out of a first fit, judged by X'Y alone."""

from dataclasses import replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families import family_named
from gofar._fit import cells
from gofar._fit.folds import no_folds
from gofar._fit.problem import Problem
from gofar._fit.session import Session
from gofar._input.data import Data
from gofar._input.matrices import wild
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.wild import Suspects

_MOST_LOST_ROWS = 0.25  # share; wild predictors that would cost more are kept
_CORRUPT = 0.2  # a row that is wild in this share of its predictors is in doubt throughout
_LIKELIEST = 32  # predictors that are tried as the factors of a design

Found = list[Suspects]


def review(session: Session, data: Data, weights: Array) -> tuple[Found, Found, Found]:
    """The outcomes' values to leave out, the predictors', and the predictors' to keep."""
    in_y = in_outcomes(session.runtime, data, weights > 0)
    in_x = wild.in_matrix(session.runtime, data.X, weights > 0)
    in_x = [one for one in in_x if session.setup.penalty_factor[one.column] < np.inf]
    if not in_y and not in_x:
        return [], [], []

    def judge(problem: Problem) -> tuple[Found, Found, Found]:
        outcomes = [_unexplained(problem, data, one) for one in in_y]
        return [one for one in outcomes if len(one.rows)], *_costly_and_harmless(problem, in_x)

    return session.solve(replace(data, Y=as_missing(data.Y, in_y)), no_folds(weights), judge)


def as_missing(Y: Array, found: Found) -> Array:
    if found:
        Y = np.array(Y, order="F")
        Y[tuple(wild.places(found).T)] = np.nan
    return Y


def lost_rows(data: Data, found: Found) -> Array:
    """Marks the rows that go with these values of X. A large X is not copied to change a value."""
    counts = np.bincount(wild.places(found)[:, 0], minlength=len(data.Y))
    return counts >= (_corrupt_from(data) if data.is_small else 1)


def _corrupt_from(data: Data) -> float:
    return max(2.0, _CORRUPT * data.X.shape[1])


def in_outcomes(runtime: _core.Runtime, data: Data, used: Array) -> Found:
    families = [family_named(name) for name in data.schema.outcomes.families]
    graded = [k for k, family in enumerate(families) if not family.is_bounded]
    table = np.empty((len(used), len(graded)), order="F")
    for place, k in enumerate(graded):
        table[:, place] = families[k].steadied(data.Y[:, k])
    found = wild.in_matrix(runtime, Dense(table), used, tails=True)
    return [replace(one, column=graded[one.column]) for one in found]


def _unexplained(problem: Problem, data: Data, suspects: Suspects) -> Suspects:
    """Those that neither one predictor singles out, as for a rare, strong effect, nor a few of the
    predictors and controls together. One predictor must mark both halves of the rows."""
    if len(suspects.rows) < 2:
        return suspects
    marks = np.zeros((len(problem.data.Y), 2), order="F")
    for half in range(2):
        rows = suspects.rows[half::2]
        marks[rows, half] = 1 / np.sqrt(len(rows))
    spread = problem.design.spread
    scores = problem.design.cross(marks) / np.where(spread > 0, spread, np.inf)[:, None]
    # Beyond chance, and a twentieth of the predictor's variance in each half.
    least = max(4.0, np.sqrt(np.count_nonzero(problem.folds.weights) / 20))
    if (np.abs(scores).min(axis=1) > least).any():
        return replace(suspects, rows=suspects.rows[:0])
    y = data.Y[:, suspects.column]
    rows = np.flatnonzero((problem.folds.weights > 0) & ~np.isnan(y))
    likeliest = np.argsort(-np.abs(scores.sum(axis=1)), kind="stable")[:_LIKELIEST]
    factors = np.column_stack([data.X.columns(likeliest.tolist()), data.controls])[rows]
    choices = len(scores) + data.controls.shape[1]
    shared = cells.shared_by_cells(y[rows], np.isin(rows, suspects.rows), factors, choices)
    return replace(suspects, rows=np.setdiff1d(suspects.rows, rows[shared]))


def _costly_and_harmless(problem: Problem, found: Found) -> tuple[Found, Found]:
    """Wild predictors cost something if they hide an association, or if their rows are corrupt."""
    data, weights, residuals = problem.data, problem.folds.weights, problem.ensemble.residuals()
    spread = np.sqrt(problem.folds.variance(residuals) / weights.sum())
    residuals /= np.where(spread > 0, spread, np.inf)

    def chi_square(x: Array) -> float:
        x = x - weights @ x / weights.sum()
        return float(np.max((x @ residuals) ** 2) / (weights @ x**2))

    chance = 2 * np.log(max(1, len(found)) * residuals.shape[1]) + 2
    counts = np.bincount(wild.places(found)[:, 0], minlength=len(weights))
    worth = []
    for one, x in zip(found, data.X.each_column([one.column for one in found]), strict=True):
        problem.runtime.check()
        given = chi_square(x)
        x[one.rows] = one.median
        repaired = chi_square(x)
        is_corrupt = (counts[one.rows] >= _corrupt_from(data)).any()
        worth.append(repaired if is_corrupt or repaired > max(given, chance) else -1.0)
    costly: Found = []
    harmless = []
    for place in np.argsort(np.negative(worth), kind="stable"):
        if worth[place] >= 0 and _can_spare(problem, lost_rows(data, [*costly, found[place]])):
            costly.append(found[place])
        else:
            harmless.append(found[place])
    return costly, harmless


def _can_spare(problem: Problem, lost: Array) -> bool:
    used = problem.folds.weights > 0
    if np.count_nonzero(lost & used) > _MOST_LOST_ROWS * used.sum():
        return False
    return not (lost.any() and np.isnan(problem.data.Y[used & ~lost]).all(axis=0).any())
