"""Checks of the tables' values: wild ones, copies of an outcome, constant columns."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gofar._checks import suspects, wild
from gofar._checks.study import Study
from gofar._common import messages
from gofar._common.batches import ENTRIES_AT_ONCE
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.data import Data
from gofar._input.matrices.base import Matrix
from gofar._input.matrices.dense import Dense
from gofar._input.matrices.divided import Divided
from gofar._input.tables.outcome_table import OutcomeTable

_FAR_FROM_ZERO = 2  # standard deviations; a score statistic then keeps a fifth of its square
_FEWEST_ROWS, _FEWEST_UNUSUAL = 32, 8  # with fewer, some of many columns are copies by chance
_SAMPLED_ENTRIES = 2**17


def wild_values(study: Study) -> Iterator[Finding]:
    data, verdict, schema = study.data, study.wild_values, study.data.schema
    in_x = "Each is read as its column's median." if data.is_small else "Those rows are left out."
    if data.is_small and len(lost := np.flatnonzero(wild.lost_rows(data, verdict.predictors))):
        in_x += f" Rows with many of them are left out: {messages.listed(lost)}."
    cases: list[tuple[str, Matrix | OutcomeTable, Sequence[str] | None, suspects.Found, str]] = [
        ("y", data.Y, schema.outcomes.names, verdict.outcomes, "Each is read as missing."),
        ("X", data.X, schema.predictors.labels(), verdict.predictors, in_x),
        ("X", data.X, schema.predictors.labels(), verdict.kept, "They are kept."),
    ]
    if schema.controls is not None and study.task.is_robust:
        Z = Dense(data.controls)
        found = suspects.in_predictors(study.session.runtime, Z, study.task.folds.weights > 0)
        cases.append(("controls", Z, schema.controls.labels(), found, "They are kept."))
    cure = "Correct any that is an error, or pass robust=False to fit the data as given."
    yield from (suspects.finding(*case, cure) for case in cases if case[3])


def outcomes_among_predictors(study: Study) -> Iterator[Finding]:
    """Other tools take one table, so an outcome or its time is easily left in X."""
    data, schema = study.data, study.data.schema
    sources = [(True, k) for k in schema.outcomes.having("has_times")]
    sources += [(False, k) for k in range(data.Y.shape[1])]
    for encoding, X in ((schema.predictors, data.X), (schema.controls, Dense(data.controls))):
        if encoding is None or isinstance(X, Divided) or not schema.has_predictors:
            continue
        if copies := _copies(X, data, sources):
            where = Where.of(encoding.argument, copies, encoding.labels())
            is_time, k = sources[next(iter(copies.values()))]
            role = "the time of " * is_time
            what = f"{where}: a copy of an outcome, such as {role}{schema.outcomes.where([k])}."
            done = "It is kept, so the fit explains that outcome by itself."
            yield Finding("outcome as predictor", where, what, done, "Drop it from the predictors.")


def _copies(X: Matrix, data: Data, targets: list[tuple[bool, int]]) -> dict[int, int]:
    """From a column of X to the target that it copies, where the target's outcome is observed. Only
    each target's most correlated column is tried, as a sample of the rows shows it. A target is
    whether it is a time, and its outcome."""
    (n, p), targets, found = X.shape, targets[: ENTRIES_AT_ONCE // X.shape[1]], {}
    if n < _FEWEST_ROWS or not targets:
        return {}
    count = min(n, max(2 * _FEWEST_ROWS, _SAMPLED_ENTRIES // (p + len(targets))))
    rows = np.arange(count) * n // count
    sample = X.rows(rows).to_numpy()
    are_times, outcomes = np.transpose(targets)
    own = data.Y.rows(rows).to_numpy().T[outcomes]
    if len(timed := np.flatnonzero(are_times)):
        own[timed] = 0 * own[timed] + data.follow_up.times[rows].T[outcomes[timed]]
    seen = ~np.isnan(own)
    with np.errstate(all="ignore"):  # X's values have not yet been checked
        centred = np.where(seen, own - (np.nansum(own, axis=1) / seen.sum(axis=1))[:, None], 0)
        spread = sample.std(axis=0)
        likeliest = (np.abs(centred @ sample) / np.where(spread > 0, spread, np.inf)).argmax(axis=1)
        may_copy = centred.any(axis=1) & _may_be_monotone(sample.T[likeliest], own)
        column = lru_cache(1)(X.column)
        for k in sorted(np.flatnonzero(may_copy).tolist(), key=likeliest.item):
            if _is_monotone(sample[seen[k], j := int(likeliest[k])], own[k, seen[k]]):
                y = data.Y.column(outcomes[k])
                if _is_copy(
                    column(j), data.follow_up.times[:, outcomes[k]] if are_times[k] else y, y
                ):
                    found[j] = k
    return found


def _is_copy(x: Array, target: Array, y: Array) -> bool:
    """Where the outcome y is observed."""
    x, target = x[seen := ~np.isnan(y)], target[seen]
    if not _may_be_monotone(x, target):
        return False
    ties = [np.unique(v, return_counts=True)[1].max() for v in (x, target)]
    # An outcome that caps or divides a predictor is no copy of it.
    is_alike = np.ptp(ties) <= (len(x) - min(ties)) / 10
    return bool(is_alike and max(ties) <= len(x) - _FEWEST_UNUSUAL and _is_monotone(x, target))


def _may_be_monotone(x: Array, y: Array) -> Array:
    """By one pair of neighbours after another, along the last axis. It needs no sort."""
    steps = np.diff(x) * np.diff(y)
    return np.asarray(~((steps > 0).any(axis=-1) & (steps < 0).any(axis=-1)))


def _is_monotone(x: Array, y: Array) -> bool:
    """As a copy is, also in other units, rounded or by its log."""
    return any((np.diff(own[np.lexsort((own, y))]) >= 0).all() for own in (x, -x))


def far_from_zero(study: Study) -> Iterator[Finding]:
    """Without an intercept, such columns are nearly collinear with each other and with a constant.
    Predictors are selected by their own scores, which then show little of their effects."""
    problem, schema = study.problem, study.data.schema
    if problem.setup.fit_intercept or not (schema.has_predictors and study.task.selects_predictors):
        return
    shares, sizes = problem.folds.weights / problem.folds.weights.sum(), problem.design.spread
    means = problem.design.cross(shares[:, None]).ravel() / np.where(sizes > 0, sizes, np.inf)
    variances = 1 - means**2  # as shares of the mean squares
    is_far = variances < 1 / (1 + _FAR_FROM_ZERO**2)
    far = np.flatnonzero(is_far & (variances > 1e-6))  # not a user's own column of ones
    if len(far) and (is_far.sum() > 1 or schema.controls is not None):
        where = Where.of("X", far, schema.predictors.labels())
        what = f"{where}: the mean is over {_FAR_FROM_ZERO} standard deviations from 0."
        done = "With fit_intercept=False, the effects of such columns are easily missed."
        yield Finding("far from zero", where, what, done, "Centre them, or fit an intercept.")


def unusable_columns(study: Study) -> Iterator[Finding]:
    problem, schema, done = study.problem, study.data.schema, "The coefficients are 0."
    cure = "Drop any such column."
    if len(constant := np.flatnonzero(problem.inverse_scale == 0)):
        names = schema.predictors.labels()
        what = f"X is constant in {messages.columns(constant, names)}, which cannot be used."
        yield Finding("constant", Where.of("X", constant, names), what, done, cure)
    if schema.controls is not None and problem.basis.redundant:
        where = Where.of("controls", problem.basis.redundant, schema.controls.labels())
        what = f"{where}: constant, or collinear with earlier controls or the intercept."
        yield Finding("collinear controls", where, what, done, cure)
    is_timed = schema.outcomes.marks("has_times")
    for has_times, state in ((False, "constant"), (True, "no events, or all at one time")):
        if own := [k for k in problem.units.constant if is_timed[k] == has_times]:
            where = schema.outcomes.at(own)
            what = f"{where}: {state}, so there is nothing for predictors to explain."
            yield Finding("constant", where, what, done, cure)
