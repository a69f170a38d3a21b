"""Notices rows that are repeated measurements, when the fit has not been told of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gofar._checks import pilot
from gofar._checks.study import Study
from gofar._common import evidence
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._families import baselines
from gofar._fit.record import Fit
from gofar._input.data import Data
from gofar._input.matrices.divided import Divided
from gofar._input.rows import groups as row_groups

_SAMPLED_COLUMNS = 24  # of X, and of y
_FEWEST_GROUPS = 10
_LEAST_REPEATED = 0.2  # the share of rows that repeat an earlier one
_BEYOND_CHANCE = 10  # times as many equal rows as independent columns would give
_ALIKE = 0.1  # a correlation within groups that matters
_GROUPS_PER_PREDICTOR = 4  # with fewer, a fit takes up what the rows of a group share


def repeated_rows(study: Study) -> Iterator[Finding]:
    """With groups, or a splitter of their own, users have thought of it."""
    folds = study.task.folds
    has_splitter = folds.count and not folds.is_shuffled and not folds.entries.size
    if has_splitter or study.data.groups is not None or not study.task.takes_groups:
        return
    data, used = study.repaired, np.flatnonzero(study.repaired.weights * folds.weights)
    for sign, groups in _groupings(data, used):
        sizes = np.bincount(groups)
        count, repeated = np.count_nonzero(sizes), np.count_nonzero(sizes > 1)
        if repeated < _FEWEST_GROUPS or count > (1 - _LEAST_REPEATED) * len(used):
            continue
        outcomes = evenly_spaced(data.Y.shape[1])
        fit = pilot.fit(study.session, data, outcomes)
        if not fit.predictors_in_use().any():
            return
        if np.count_nonzero(fit.coefficients(), axis=1).mean() * _GROUPS_PER_PREDICTOR > count:
            fit = replace(fit, direct_coef=None)
        if _are_alike(_residuals(data.with_outcomes(outcomes), fit, used), groups):
            yield Finding(
                "repeated rows",
                Where("X"),
                f"{len(used):,} rows have only {count:,} different {sign}, and those that share "
                "one have alike outcomes.",
                "What they share is taken for effects of X.",
                "If they are of one person or site, pass groups=.",
            )
            return


def evenly_spaced(columns: int, count: int = _SAMPLED_COLUMNS) -> range:
    """Up to ``count`` of so many columns."""
    return range(0, columns, -(-columns // count))


def _groupings(data: Data, used: Array) -> Iterator[tuple[str, Array]]:
    if data.ids is not None:
        yield "IDs", data.ids[used]
    # A few columns of a file can cost a whole pass. A wider sample confirms what a first one shows.
    if isinstance(data.X, Divided) or _equal_rows(data, used, _SAMPLED_COLUMNS) is None:
        return
    if (groups := _equal_rows(data, used, 8 * _SAMPLED_COLUMNS)) is not None:
        yield "sets of X's values", groups


def _equal_rows(data: Data, used: Array, sampled: int) -> Array | None:
    """Numbers them, if they are far more than a designed experiment or a few answers would give."""
    columns = data.X.columns(evenly_spaced(data.X.shape[1], sampled))
    if 2 * _count_without_ties(columns, used) >= columns.shape[1]:
        return None
    columns = columns[used]
    # One that differs at every visit, such as a weight, must not hide the others.
    counts = [np.unique(x, return_counts=True)[1] for x in columns.T]
    steady = [j for j, own in enumerate(counts) if len(own) <= (1 - _LEAST_REPEATED) * len(used)]
    if 2 * len(steady) <= len(counts):
        return None
    anchor = max(steady, key=lambda j: len(counts[j]))
    _, first, positions = np.unique(columns[:, anchor], return_index=True, return_inverse=True)
    fixed = [j for j in steady if np.array_equal(columns[first[positions], j], columns[:, j])]
    steady = fixed if 2 * len(fixed) > len(counts) else steady
    groups = row_groups.of_equal_rows(columns[:, steady])
    chance = np.prod([_share_of_equal_pairs(counts[j]) for j in steady])
    return groups if _share_of_equal_pairs(np.bincount(groups)) > _BEYOND_CHANCE * chance else None


def _count_without_ties(columns: Array, used: Array) -> int:
    """How many columns have no two equal values in a sample of the rows. It is so large that it
    would hold about eighty equal pairs, if a fifth of the rows repeated a value."""
    sample = np.random.default_rng(0).permutation(used)[: int(20 * np.sqrt(len(used)))]
    return int((np.diff(np.sort(columns[sample], axis=0), axis=0) != 0).all(axis=0).sum())


def _share_of_equal_pairs(counts: Array) -> float:
    return float(counts @ (counts - 1.0) / (counts.sum() * (counts.sum() - 1.0)))


def _residuals(data: Data, fit: Fit, rows: Array) -> Array:
    """About each outcome's mean, at unit variance, and 0 in a gap."""
    theta, residuals = fit.theta(data)[rows], np.zeros((len(rows), len(fit.V)))
    for k, family in enumerate(fit.families()):
        y = data.Y.column(k)[rows]
        if (seen := ~np.isnan(y)).any():
            mean = family.mean(theta[seen, k])
            if family.has_times:
                follow_up = data.follow_up.outcomes(k).rows(rows[seen])
                mean = baselines.expected_events(fit.baselines(k), theta[seen, k], follow_up)
            y, mean = family.steadied(y[seen]), family.steadied(mean)
            terms = np.column_stack([np.ones(len(y)), mean / (np.abs(mean).max() or 1)])
            left = y - terms @ np.linalg.lstsq(terms, y, rcond=None)[0]
            residuals[seen, k] = left / (left.std() if left.std() > 1e-9 * y.std() > 0 else np.inf)
    return residuals


def _are_alike(residuals: Array, groups: Array) -> bool:
    """By the products of residuals within groups, which a fit to independent rows leaves at 0."""

    def pair_sums(x: Array) -> Array:
        return np.bincount(groups, x) ** 2 - np.bincount(groups, x**2)

    products = np.sum([pair_sums(x) for x in residuals.T], axis=0)
    pairs = sum(pair_sums(1.0 * (x != 0)).sum() for x in residuals.T)
    correlations = residuals.T @ residuals / len(residuals)
    overlap = np.sum(correlations**2) / max(np.sum(correlations.diagonal() ** 2), 1e-300)
    return bool(products.sum() > max(_ALIKE * pairs, evidence.CLEAR * np.sqrt(2 * pairs * overlap)))
