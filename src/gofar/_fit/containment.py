"""Keeps a wild value from costing more than its own outcome or predictor.

A value that stands apart is only a suspect. It is left out unless the data explain it: before the
fit, by an association with the other table, and afterwards, by the fit to the other values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.types import Array
from gofar._fit import suspects
from gofar._fit.folds import Folds
from gofar._fit.problem import Problem, Setup
from gofar._fit.record import Fit
from gofar._fit.session import Session, run
from gofar._input.data import Data, Rows
from gofar._input.matrices import wild
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.wild import Suspects

# How much lower a row's deviance must be with its wild predictors than without: five standard
# deviations, which yes/no outcomes cannot give by agreeing with a wild prediction.
_FORESEEN = 25.0
_OPT_OUT = "Correct any that is an error, or pass robust=False to fit the data as given."
_KEPT = "They are kept. Correct any that is an error, or pass robust=False to skip this check."


@dataclass(frozen=True)
class _Verdict:
    outcomes: list[Suspects] = field(default_factory=list)  # left out
    predictors: list[Suspects] = field(default_factory=list)  # left out
    kept: list[Suspects] = field(default_factory=list)  # of predictors

    def size(self) -> int:
        return sum(len(one.rows) for one in self.outcomes + self.predictors)


def fit_contained(
    data: Data, folds: Folds, setup: Setup, procedure: Callable[[Problem], Fit]
) -> Fit:
    """``solve``, without the wild values, and with warnings that name them."""
    return run(data, folds, setup, lambda session: _fit(session, data, folds, procedure))


def _fit(session: Session, data: Data, folds: Folds, procedure: Callable[[Problem], Fit]) -> Fit:
    def fit_under(verdict: _Verdict) -> Fit:
        rows = ~suspects.lost_rows(data, verdict.predictors)
        X = wild.with_medians(data.X, verdict.predictors) if data.is_small else data.X
        Y = suspects.as_missing(data.Y, verdict.outcomes)
        contained = replace(data, X=X, Y=Y, weights=data.weights * rows)
        return session.solve(contained, folds.only(rows), procedure)

    verdict = _Verdict(*suspects.review(session, data, folds.weights))
    fit = fit_under(verdict)
    revised = _without_the_foreseen(data, verdict, fit)
    if revised.size() < verdict.size():
        verdict, fit = revised, fit_under(revised)
    session.warnings[:0] = _warnings(session, data, verdict, folds.weights > 0)
    limits = [(one.column, one.median, one.reach) for one in verdict.predictors]
    return replace(
        fit,
        missing_share=np.isnan(data.Y).mean(axis=0),
        wild_values={"X": wild.places(verdict.predictors), "y": wild.places(verdict.outcomes)},
        predictor_limits=np.array(limits) if limits else None,
    )


def contained(runtime: _core.Runtime, data: Data, fit: Fit) -> Data:
    """Other rows, without what the fit would have left out. A wild predictor takes its row with it.

    Which rows go does not depend on their outcomes. A wild outcome is read as missing, so tests
    are of the values that remain.
    """
    used, schema = data.weights > 0, data.schema
    in_x = [] if fit.predictor_limits is None else wild.beyond(data.X, fit.predictor_limits, used)
    is_used, known = fit.predictors_in_use(), {one.column for one in in_x}
    for one in wild.in_matrix(runtime, data.X, used):
        if is_used[one.column] and one.column not in known:
            rows = one.rows[_are_unlike_the_fits(data, fit, one.rows)]
            in_x += [replace(one, rows=rows)] if len(rows) else []
    used[wild.places(in_x)[:, 0]] = False
    in_y = _without_the_foreseen(
        data, _Verdict(suspects.in_outcomes(runtime, data, used)), fit
    ).outcomes
    for argument, matrix, names, found, fate in (
        ("X", data.X, schema.predictors.labels(), in_x, "Those rows are left out."),
        ("y", Dense(data.Y), schema.outcomes.names, in_y, "Each is read as missing."),
    ):
        if found:
            cure = "Correct any that is an error. A model with robust=False takes them as given."
            messages.warn(f"{wild.described(argument, matrix, names, found)} {fate} {cure}")
    return replace(data, Y=suspects.as_missing(data.Y, in_y), weights=data.weights * used)


def _are_unlike_the_fits(data: Data, fit: Fit, rows: Array) -> Array:
    if fit.theta_range is None:
        return np.ones(len(rows), bool)
    theta = fit.theta(Rows(data.X.rows(rows), data.controls[rows], data.offset[rows, :0]))
    low, high = fit.theta_range.T
    return np.asarray((np.abs(theta - (low + high) / 2) > high - low + 1e-9).any(axis=1))


def _without_the_foreseen(data: Data, verdict: _Verdict, fit: Fit) -> _Verdict:
    """Clears the values that a fit without them predicts, or predicts by."""
    if verdict.size() == 0:
        return verdict
    families = fit.families()
    rows = np.unique(wild.places(verdict.outcomes + verdict.predictors)[:, 0])

    def theta(X: Matrix) -> Array:
        return fit.theta(Rows(X, data.controls[rows], data.offset[rows]))

    def deviances(predicted: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            by_outcome = [
                family.deviance_at(data.Y[rows, k], family.at_times(own, data.times_of(k)[rows]))
                / (1 if family.counts else family.dispersion)
                for k, (family, own) in enumerate(zip(families, predicted.T, strict=True))
            ]
            return np.asarray(np.nansum(by_outcome, axis=0))

    among_rows = wild.among(rows, verdict.predictors)
    X = data.X.rows(rows)
    as_given, repaired = theta(X), theta(wild.with_medians(X, among_rows))
    with np.errstate(invalid="ignore"):
        support = deviances(repaired) - deviances(as_given)
    cleared = [support[one.rows].sum() > _FORESEEN for one in among_rows]
    outcomes = []
    for one in verdict.outcomes:
        k, place = one.column, np.searchsorted(rows, one.rows)
        given = families[k].steadied(data.Y[one.rows, k])
        error = np.abs(given - families[k].steadied(families[k].mean(as_given[place, k])))
        if (strange := error > np.abs(given - one.median) / 2).any():
            outcomes.append(replace(one, rows=one.rows[strange]))
    judged = list(zip(verdict.predictors, cleared, strict=True))
    return _Verdict(
        outcomes,
        [one for one, is_cleared in judged if not is_cleared],
        verdict.kept + [one for one, is_cleared in judged if is_cleared],
    )


def _warnings(session: Session, data: Data, verdict: _Verdict, used: Array) -> messages.Said:
    schema, labels = data.schema, data.schema.predictors.labels()
    fate = "Each is read as its column's median." if data.is_small else "Those rows are left out."
    if data.is_small and len(lost := np.flatnonzero(suspects.lost_rows(data, verdict.predictors))):
        fate += f" Rows with many of them are left out: {messages.listed(lost)}."
    cases = [
        (
            "y",
            Dense(data.Y),
            schema.outcomes.names,
            verdict.outcomes,
            f"Each is read as missing. {_OPT_OUT}",
        ),
        ("X", data.X, labels, verdict.predictors, f"{fate} {_OPT_OUT}"),
        ("X", data.X, labels, verdict.kept, _KEPT),
    ]
    if schema.controls is not None:
        controls = Dense(data.controls)
        found = wild.in_matrix(session.runtime, controls, used)
        cases.append(("controls", controls, schema.controls.labels(), found, _KEPT))
    return [
        (f"{wild.described(argument, matrix, names, found)} {outcome}", UserWarning)
        for argument, matrix, names, found, outcome in cases
        if found
    ]
