"""Any numeric array, dense or sparse, as one that the core can read. Inputs are never changed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gofar._input import messages
from gofar._types import Array, Matrix

_READ_IN_PLACE = tuple(map(np.dtype, (np.float64, np.float32, np.int8, np.uint8)))


def numeric(values: Any, argument: str) -> Array:
    """An array of a type that the core reads, without a copy if possible. Masked is NaN."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, numeric(values.data, argument))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{argument} is not a rectangular array: {error}") from None
    _require_real(array.dtype, argument)
    if array.dtype.kind in "OUST":
        return _from_objects(array, argument)
    if array.dtype == bool:
        return array.view(np.uint8)
    if array.dtype not in _READ_IN_PLACE:
        return array.astype(np.float64)
    return array if array.flags.aligned else array.copy()


def _require_real(dtype: np.dtype, argument: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {argument} has dtype {dtype}.")
    if dtype.kind in "mMV":
        raise ValueError(f"{argument} has dtype {dtype}. Convert it to numbers.")


def is_missing(value: object) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and bool(np.isnan(value))


def _from_objects(array: Array, argument: str) -> Array:
    numbers = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        if isinstance(value, str | bytes) and value.strip():
            where = f" column {place[1]}" if len(place) > 1 else ""
            raise ValueError(
                f"{argument}{where} holds the text {messages.listed([value])} in row "
                f"{place[0] if place else 0}. Convert it to numbers. Categories are encoded only "
                "in a data frame of predictors or controls."
            )
        is_blank = isinstance(value, str | bytes)
        numbers[place] = np.nan if is_blank or is_missing(value) else float(value)
    return numbers


def dense(matrix: Matrix) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=np.float64)


def column_of(matrix: Matrix, j: int) -> Array:
    if not sparse.issparse(matrix):
        return np.asarray(matrix[:, j], dtype=np.float64)
    values, stored = np.zeros(matrix.shape[0]), slice(*matrix.indptr[j : j + 2])
    values[matrix.indices[stored]] = matrix.data[stored]
    return values


def compressed_columns(matrix: Any, argument: str) -> Matrix:
    """A float64 CSC array with sorted, unique indices, sharing memory where it can."""
    _require_real(matrix.dtype, argument)
    if matrix.ndim != 2:
        raise ValueError(f"{argument} must be two-dimensional. Reshape your data.")
    if matrix.format not in ("csr", "csc", "coo", "bsr"):
        matrix = matrix.tocoo()
    _check_indices(matrix, argument)
    # A new wrapper, since a matrix's own flags go stale when its arrays are edited.
    if matrix.format == "coo":
        fresh = sparse.coo_array(
            (matrix.data.astype(np.float64), (matrix.row, matrix.col)), matrix.shape
        )
    else:
        parts = (matrix.data.astype(np.float64, copy=False), matrix.indices, matrix.indptr)
        fresh = getattr(sparse, f"{matrix.format}_array")(parts, matrix.shape)
    columns = fresh.tocsc()
    if not columns.has_canonical_format:
        columns = columns.copy()
        columns.sum_duplicates()
    return columns


def _check_indices(matrix: Any, argument: str) -> None:
    """SciPy's compiled conversions trust these, and write out of bounds if they are wrong."""
    rows, width = matrix.shape
    if matrix.format == "coo":
        bounded = [(matrix.row, rows), (matrix.col, width)]
    else:
        if matrix.format == "bsr":
            rows, width = rows // matrix.blocksize[0], width // matrix.blocksize[1]
        major, minor = (width, rows) if matrix.format == "csc" else (rows, width)
        starts, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
        ordered = len(starts) == major + 1 and starts[0] == 0 and (starts[1:] >= starts[:-1]).all()
        if not ordered or starts[-1] > stored:
            raise ValueError(f"{argument} is a sparse matrix whose indptr is not valid.")
        bounded = [(matrix.indices[: starts[-1]], minor)]
    for indices, limit in bounded:
        if len(indices) and (indices.min() < 0 or indices.max() >= limit):
            value = indices.min() if indices.min() < 0 else indices.max()
            raise ValueError(
                f"{argument} is a sparse matrix with the index {value}, out of range for its "
                f"shape {matrix.shape}."
            )


def require_rows(matrix: Matrix, rows: int, argument: str, reference: str = "y") -> None:
    if matrix.shape[0] != rows:
        raise ValueError(
            f"Inconsistent numbers of samples: {argument} has {matrix.shape[0]} rows, but "
            f"{reference} has {rows}."
        )


def row_blocks(matrix: Matrix) -> Iterator[slice]:
    """Slices of a few million entries, so that nothing the size of X is ever formed."""
    height = max(1, 2**21 // max(1, matrix.shape[1]))
    for first in range(0, matrix.shape[0], height):
        yield slice(first, first + height)


def columns_with(matrix: Matrix, test: np.ufunc) -> Array:
    """The columns in which ``test`` holds for some value."""
    if sparse.issparse(matrix):
        found = np.flatnonzero(test(matrix.data))
        return np.unique(np.searchsorted(matrix.indptr, found, side="right") - 1)
    found = np.zeros(matrix.shape[1], bool)
    if matrix.dtype.kind == "f":
        for rows in row_blocks(matrix):
            found |= test(matrix[rows]).any(axis=0)
    return np.flatnonzero(found)


def require_finite(
    matrix: Matrix, argument: str, names: Sequence[str] | None, if_missing: str
) -> None:
    with np.errstate(all="ignore"):
        if matrix.dtype.kind != "f" or np.isfinite(matrix.sum()):
            return
    require_no_infinity(matrix, argument, names)
    if len(missing := columns_with(matrix, np.isnan)):
        where = messages.columns(missing, names)
        first = _first(matrix, missing[0], np.isnan, names)
        raise ValueError(f"{argument} has missing values (NaN) in {where}. {if_missing} {first}")


def require_no_infinity(matrix: Matrix, argument: str, names: Sequence[str] | None) -> None:
    if len(infinite := columns_with(matrix, np.isinf)):
        raise ValueError(
            f"{argument} has infinity (inf) in {messages.columns(infinite, names)}. "
            f"{_first(matrix, infinite[0], np.isinf, names)}"
        )


def _first(matrix: Matrix, column: int, test: np.ufunc, names: Sequence[str] | None) -> str:
    row = test(column_of(matrix, column)).argmax()
    return f"The first is in row {row} of {messages.columns([column], names)}."


def product(matrix: Matrix, coefficients: Matrix) -> Array:
    """``matrix @ coefficients`` in float64, reading only the columns that are used."""
    if sparse.issparse(coefficients):
        coefficients = sparse.csr_array(coefficients)
        used = np.flatnonzero(np.diff(coefficients.indptr))
    else:
        used = np.flatnonzero(coefficients.any(axis=1))
    coefficients = coefficients[used]
    if sparse.issparse(matrix):
        result = matrix[:, used] @ coefficients
        return result.toarray() if sparse.issparse(result) else result
    result = np.empty((matrix.shape[0], coefficients.shape[1]))
    for rows in row_blocks(matrix):
        result[rows] = matrix[rows][:, used].astype(np.float64, copy=False) @ coefficients
    return result
