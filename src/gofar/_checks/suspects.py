"""Values that stand far apart from the rest of their column. csrc/design/wild.cpp has the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common import messages, words
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._families import family_named
from gofar._families.base import Family
from gofar._input.data import Data
from gofar._input.matrices.base import Matrix
from gofar._input.tables.outcome_table import OutcomeTable

_GAP = 1.5  # the ratio of two distances from the median, from which they stand apart
# A subgroup has at least so many rows, and ends within so many times its own beginning.
_SUBGROUP_ROWS, _SUBGROUP_END = 10, 2.5


@dataclass(frozen=True)
class Suspects:
    """Values of one column that are more than ``reach`` from ``median``."""

    column: int
    rows: Array
    median: float
    reach: float


Found = list[Suspects]


def beyond(matrix: Matrix, limits: Array, used: Array | bool = True) -> Found:
    """A row of ``limits`` is a column's number, median and reach."""
    columns, found = limits[:, 0].astype(np.intp).tolist(), []
    for j, x, (_, median, reach) in zip(columns, matrix.each_column(columns), limits, strict=True):
        found.append(Suspects(j, np.flatnonzero((abs(x - median) > reach) & used), median, reach))
    return [one for one in found if len(one.rows)]


def in_predictors(runtime: _core.Runtime, X: Matrix, used: Array) -> Found:
    """``used`` marks the rows that count. Many different values, such as southern latitudes among
    northern ones or the top levels of a scale, are a subgroup and no accident, unless they
    begin well beyond the reach, as those in another unit do."""
    limits = X.wild_limits(runtime, used, False)
    for limit, x in zip(limits, X.each_column(limits[:, 0].astype(np.intp).tolist()), strict=True):
        distances = np.where(used, np.abs(x - limit[1]), 0)
        nearest = distances[distances > limit[2]].min(initial=np.inf)
        group = x[(distances >= nearest) & (distances <= _SUBGROUP_END * nearest)]
        is_varied = len(set(group)) > 1 and not all(words.CODE.fullmatch(f"{v:g}") for v in group)
        if is_varied and len(group) >= _SUBGROUP_ROWS and nearest < _GAP * limit[2]:
            limit[2] = _SUBGROUP_END * np.abs(group - limit[1]).max()
    return beyond(X, limits, used)


def in_outcomes(runtime: _core.Runtime, data: Data, used: Array) -> Found:
    """On the scale where the noise does not grow with the mean. Two heavy tails count too."""
    coding, found = data.schema.outcomes, []
    families = map(family_named, set(coding.families))
    roots = {family.name: 0 if family.is_bounded else family.root for family in families}
    limits = data.Y.for_core().wild_limits(runtime, used, [roots[name] for name in coding.families])
    for k, median, reach in ((int(k), median, reach) for k, median, reach in limits):
        family, y = coding.family(k), data.Y.column(k)
        rows = np.flatnonzero((abs(family.steadied(y) - median) > reach) & used)
        found.append(Suspects(k, rows, median, reach))
        if len(rows) and data.offset.size:
            offset = data.offset[:, k % data.offset.shape[1]]
            found[-1] = at_typical_theta(found[-1], family, y, offset)
    return [one for one in found if len(one.rows)]


def at_typical_theta(one: Suspects, family: Family, y: Array, theta: Array) -> Suspects:
    """Those that would still be far if their rows had the median Θ. No count is scaled up."""
    distances = np.abs(family.steadied(y) - one.median)
    edge = distances[distances <= one.reach].max(initial=0)
    y, excess = y[one.rows], theta[one.rows] - np.median(theta[~np.isnan(y)])
    y = y * np.exp(-np.maximum(excess, 0)) if family.has_log_link else y - excess
    is_far = np.abs(family.steadied(y) - one.median) > min(one.reach, _GAP * edge)
    return replace(one, rows=one.rows[is_far])


def entries(found: Found) -> Array:
    """The row and the column of each value."""
    pairs = [np.column_stack([one.rows, np.full(len(one.rows), one.column)]) for one in found]
    return np.concatenate(pairs) if pairs else np.empty((0, 2), np.intp)


def with_medians(X: Matrix, found: Found) -> Matrix:
    """A copy with each value replaced, or X itself if there is none."""
    medians = np.repeat([one.median for one in found], [len(one.rows) for one in found])
    rows, columns = entries(found).T
    return X.with_values(rows, columns, medians) if found else X


def finding(
    argument: str,
    matrix: Matrix | OutcomeTable,
    names: Sequence[str] | None,
    found: Found,
    done: str,
    cure: str,
) -> Finding:
    """It names the first few values, with their columns and rows."""
    cases = []
    for one in found[: messages.MOST_NAMES]:
        rows, column = one.rows, messages.columns([one.column], names)
        others = f" (and in {messages.named('row', rows[1:])})"
        value = matrix.column(one.column)[rows[0]]
        cases.append(f"{value:g} in {column}, row {rows[0]}{others * (len(rows) > 1)}")
    if len(found) > messages.MOST_NAMES:
        cases.append(f"and others in {len(found) - messages.MOST_NAMES} more columns")
    where = Where.of(argument, [one.column for one in found], names)
    what = f"{argument} has values far from the rest of their column: {'; '.join(cases)}."
    where = replace(where, rows=np.unique(entries(found)[:, 0]).tolist())
    return Finding("wild values", where, what, done, cure)
