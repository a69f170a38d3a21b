"""Finds values that stand far apart from the rest of their column, such as typos and codes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gofar._input import messages
from gofar._input.arrays import column_of
from gofar._types import Array, Matrix

# A wild value is so many times as far from the median as the others are in root mean square, and
# beyond a gap. A value that repeats exactly looks like a code, so a smaller gap will do.
_FAR, _GAP, _CODE_GAP, _CODE_REPEATS = 5.0, 2.5, 1.5, 3
_TAIL = 7.0  # median distances: nearly five standard deviations of a normal column
_MOST_WILD = 0.1  # share of the rows; more are a second group, and no accident
_FEWEST_OTHERS = 8  # that differ from the median: a rare indicator has none
_MOST_NAMED = 8
_SAMPLE_ROWS, _BLOCK_COLUMNS = 256, 4096


@dataclass(frozen=True)
class Suspects:
    """The wild values of one column: all that are more than ``reach`` from ``median``."""

    column: int
    rows: Array
    median: float
    reach: float


def in_column(column: int, values: Array, used: Array, tails: bool = False) -> Suspects | None:
    """``used`` marks the rows that count. With ``tails``, two heavy tails are wild, gap or not."""
    rows = np.flatnonzero(used & np.isfinite(values))
    if len(rows) <= _FEWEST_OTHERS:
        return None
    median = float(np.quantile(values[rows], 0.5, method="lower"))  # one of the values
    deviations = values[rows] - median
    distances = np.abs(deviations)
    # Gaps that were filled with the mean would make a rare indicator's ones look wild.
    shift = deviations.mean()
    near_mean = deviations[np.abs(deviations - shift) <= abs(shift) / 2]
    filling = near_mean[0] if len(near_mean) and np.ptp(near_mean) == 0 else 0.0
    ordered = np.sort(distances[(deviations != 0) & (deviations != filling)])
    reach = _gap_reach(ordered, len(rows))
    if tails and len(ordered) > _FEWEST_OTHERS:
        reach = min(reach, _tail_reach(deviations, _TAIL * ordered[len(ordered) // 2]))
    return Suspects(column, rows[distances > reach], median, reach) if reach < np.inf else None


def _gap_reach(ordered: Array, rows: int) -> float:
    """The distance from which values are wild, given those that are not zero, or infinity."""
    most = min(max(1, int(_MOST_WILD * rows)), len(ordered) - _FEWEST_OTHERS)
    if most < 1:
        return np.inf
    # Each place is tried as that of the nearest wild value.
    places = np.arange(len(ordered) - most, len(ordered))
    with np.errstate(over="ignore"):
        spread = np.sqrt(np.cumsum(ordered**2)[places - 1] / places)
    nearest, edge = ordered[places], ordered[places - 1]
    repeats = np.searchsorted(ordered, nearest, side="right") - places >= _CODE_REPEATS
    bound = np.maximum(_FAR * spread, np.where(repeats, _CODE_GAP, _GAP) * edge)
    return float(bound[nearest > bound].min(initial=np.inf))


def _tail_reach(deviations: Array, reach: float) -> float:
    """``reach``, if the values beyond it hold most of the variance and lie on both sides. To cut
    one long tail, such as that of costs, would change the mean that is being modelled."""
    low, high = deviations[deviations < -reach], deviations[deviations > reach]
    is_balanced = min(len(low), len(high)) >= max(2, (len(low) + len(high)) / 10)
    with np.errstate(over="ignore"):
        is_heavy = 2 * (low @ low + high @ high) >= deviations @ deviations
    return reach if is_balanced and is_heavy else np.inf


def in_matrix(matrix: Matrix, used: Array, tails: bool = False) -> list[Suspects]:
    worth_a_look = _sparse_extremes if sparse.issparse(matrix) else _dense_extremes
    found = (in_column(j, column_of(matrix, j), used, tails) for j in worth_a_look(matrix, used))
    return [suspects for suspects in found if suspects is not None]


def _dense_extremes(matrix: Array, used: Array) -> Iterator[int]:
    """The columns whose range is wide beside that of a sample of rows."""
    rows = np.flatnonzero(used)
    rows = rows[:: -(-len(rows) // _SAMPLE_ROWS)]
    for first in range(0, matrix.shape[1], _BLOCK_COLUMNS):
        block = matrix[:, first : first + _BLOCK_COLUMNS]
        low, high = (
            extreme.reduce(block, axis=0).astype(np.float64) for extreme in (np.fmin, np.fmax)
        )
        if matrix.dtype.kind != "f" and (high - low).max() <= _FAR:  # such as genotypes
            continue
        sample = np.sort(np.asfortranarray(block[rows], dtype=np.float64), axis=0)
        last = np.maximum(0, len(rows) - 1 - np.isnan(sample).sum(axis=0))  # NaN sorts last
        places = np.array([last // 8, last // 2, last - last // 8])
        lower, median, upper = np.take_along_axis(sample, places, axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            scale = np.maximum(upper - median, median - lower)
            if len(flat := np.flatnonzero(scale == 0)):  # mostly one value: take its neighbour
                steps = np.abs(sample[:, flat] - median[flat])
                scale[flat] = np.where(steps > 0, steps, np.fmax.reduce(steps, axis=0)).min(axis=0)
            wide = ~(np.maximum(high - median, median - low) <= (_FAR - 1) * scale)
        yield from (first + np.flatnonzero(wide)).tolist()


def _sparse_extremes(matrix: Matrix, _: Array) -> Iterator[int]:
    """The columns with a gap among the sizes of their stored values, or with few zeros."""
    counts = np.diff(matrix.indptr)
    yield from np.flatnonzero(counts > matrix.shape[0] / 3).tolist()
    if not len(columns := np.flatnonzero(counts)):
        return
    sizes, starts = np.abs(matrix.data), matrix.indptr[columns]
    wide = np.maximum.reduceat(sizes, starts) > _FAR * np.minimum.reduceat(sizes, starts)
    for j in columns[wide].tolist():
        stored = np.sort(sizes[slice(*matrix.indptr[j : j + 2])])
        if counts[j] <= matrix.shape[0] / 3 and _gap_reach(stored, matrix.shape[0]) < np.inf:
            yield j


def described(
    argument: str, matrix: Matrix, names: Sequence[str] | None, found: list[Suspects]
) -> str:
    """A sentence that names the first few values, with their columns and rows."""
    cases = []
    for suspects in found[:_MOST_NAMED]:
        rows, where = suspects.rows, messages.columns([suspects.column], names)
        noun = "rows" if len(rows) > 2 else "row"
        others = f" (and in {noun} {messages.listed(rows[1:])})" if len(rows) > 1 else ""
        cases.append(f"{matrix[rows[0], suspects.column]:g} in {where}, row {rows[0]}{others}")
    if len(found) > _MOST_NAMED:
        cases.append(f"and others in {len(found) - _MOST_NAMED} more columns")
    return f"{argument} has values far from the rest of their column: {'; '.join(cases)}."


def tamed(X: Matrix, limits: Array, names: Sequence[str] | None) -> tuple[Array, Matrix]:
    """The new rows that have values which the fit would have left out, and a copy of those rows
    with medians in their place. A row of ``limits`` is a column's number, median and reach."""
    found = []
    for column, median, reach in limits:
        rows = np.flatnonzero(np.abs(column_of(X, int(column)) - median) > reach)
        if len(rows):
            found.append(Suspects(int(column), rows, median, reach))
    if found:
        messages.warn(
            f"{described('X', X, names, found)} The fit left such values out, so each is read as "
            "its column's median."
        )
    rows = np.unique(places(found)[:, 0])
    return rows, with_medians(X[rows], among(rows, found))


def among(rows: Array, found: list[Suspects]) -> list[Suspects]:
    """The same values, numbered within these sorted rows."""
    return [replace(one, rows=np.searchsorted(rows, one.rows)) for one in found]


def with_medians(X: Matrix, found: list[Suspects]) -> Matrix:
    """A copy with each wild value replaced, or X itself if there is none."""
    if not found:
        return X
    rows, columns = places(found).T
    medians = np.concatenate([np.full(len(one.rows), one.median) for one in found])
    if sparse.issparse(X):
        marked, filled = (
            sparse.csc_array((v, (rows, columns)), X.shape) for v in (np.ones(len(rows)), medians)
        )
        return sparse.csc_array(X - X.multiply(marked) + filled).sorted_indices()
    copy = np.array(X)
    copy[rows, columns] = medians
    return copy


def places(found: list[Suspects]) -> Array:
    """The row and the column of each value."""
    pairs = [np.column_stack([one.rows, np.full(len(one.rows), one.column)]) for one in found]
    return np.concatenate(pairs) if pairs else np.empty((0, 2), np.intp)
