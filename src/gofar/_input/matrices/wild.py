"""Values that stand far apart from the rest of their column, such as typos and codes.

csrc/design/wild.cpp has the rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.types import Array
from gofar._input.matrices.base import Matrix

_MOST_NAMED = 8


@dataclass(frozen=True)
class Suspects:
    """The wild values of one column: all that are more than ``reach`` from ``median``."""

    column: int
    rows: Array
    median: float
    reach: float


def in_matrix(
    runtime: _core.Runtime, matrix: Matrix, used: Array, tails: bool = False
) -> list[Suspects]:
    """``used`` marks the rows that count. With ``tails``, two heavy tails are wild, gap or not."""
    return beyond(matrix, matrix.wild_limits(runtime, used, tails), used)


def beyond(matrix: Matrix, limits: Array, used: Array | bool = True) -> list[Suspects]:
    """A row of ``limits`` is a column's number, median and reach."""
    columns, found = limits[:, 0].astype(np.intp).tolist(), []
    for j, values, (_, median, reach) in zip(
        columns, matrix.each_column(columns), limits.tolist(), strict=True
    ):
        if len(rows := np.flatnonzero((np.abs(values - median) > reach) & used)):
            found.append(Suspects(j, rows, median, reach))
    return found


def described(
    argument: str, matrix: Matrix, names: Sequence[str] | None, found: list[Suspects]
) -> str:
    """A sentence that names the first few values, with their columns and rows."""
    cases = []
    for suspects in found[:_MOST_NAMED]:
        rows, where = suspects.rows, messages.columns([suspects.column], names)
        value = matrix.column(suspects.column)[rows[0]]
        noun = "rows" if len(rows) > 2 else "row"
        others = f" (and in {noun} {messages.listed(rows[1:])})" if len(rows) > 1 else ""
        cases.append(f"{value:g} in {where}, row {rows[0]}{others}")
    if len(found) > _MOST_NAMED:
        cases.append(f"and others in {len(found) - _MOST_NAMED} more columns")
    return f"{argument} has values far from the rest of their column: {'; '.join(cases)}."


def tamed(X: Matrix, limits: Array, names: Sequence[str] | None) -> tuple[Array, Matrix]:
    """The new rows that have values which the fit would have left out, and a copy of those rows
    with medians in their place."""
    if found := beyond(X, limits):
        messages.warn(
            f"{described('X', X, names, found)} The fit left such values out, so each is read as "
            "its column's median."
        )
    rows = np.unique(places(found)[:, 0])
    return rows, with_medians(X.rows(rows), among(rows, found))


def among(rows: Array, found: list[Suspects]) -> list[Suspects]:
    """The same values, numbered within these sorted rows."""
    return [replace(one, rows=np.searchsorted(rows, one.rows)) for one in found]


def with_medians(X: Matrix, found: list[Suspects]) -> Matrix:
    """A copy with each wild value replaced, or X itself if there is none."""
    if not found:
        return X
    rows, columns = places(found).T
    medians = np.concatenate([np.full(len(one.rows), one.median) for one in found])
    return X.with_values(rows, columns, medians)


def places(found: list[Suspects]) -> Array:
    """The row and the column of each value."""
    pairs = [np.column_stack([one.rows, np.full(len(one.rows), one.column)]) for one in found]
    return np.concatenate(pairs) if pairs else np.empty((0, 2), np.intp)
