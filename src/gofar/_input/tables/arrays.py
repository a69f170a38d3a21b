"""Any numeric array as one that the core can read. Inputs are never changed."""

from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array, aligned

_READ_IN_PLACE = tuple(map(np.dtype, (np.float64, np.float32, np.int8, np.uint8)))

TO_DAYS = "Convert it to numbers: for days, divide it by numpy.timedelta64(1, 'D')."


def numeric(values: Any, argument: str) -> Array:
    """An array of a type that the core reads, without a copy if possible. Masked is NaN."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, numeric(values.data, argument))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{argument} is not a rectangular array: {error}") from None
    require_real(array.dtype, argument)
    if array.dtype.kind in "OUST":
        return _from_objects(array, argument)
    if array.dtype == bool:
        return array.view(np.uint8)
    if array.dtype not in _READ_IN_PLACE:
        return array.astype(np.float64)
    return aligned(array)


def quiet(values: Array) -> Array:
    """A copy as float64. R's NA is a signalling NaN, of which NumPy would warn at each sum."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(values), np.nan, np.asarray(values, np.float64))


def require_real(dtype: np.dtype, argument: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {argument} has dtype {dtype}.")
    if dtype.kind in "mMV":
        cure = TO_DAYS if dtype.kind == "m" else "Convert it to numbers."
        raise ValueError(f"{argument} has dtype {dtype}. {cure}")


def is_missing(value: object) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and bool(np.isnan(value))


def _from_objects(array: Array, argument: str) -> Array:
    numbers = np.empty(array.shape)
    for position, value in np.ndenumerate(array):
        if isinstance(value, str | bytes) and value.strip():
            where = f" column {position[1]}" if len(position) > 1 else ""
            raise ValueError(
                f"{argument}{where} holds the text {messages.listed([value])} in row "
                f"{position[0] if position else 0}. Convert it to numbers. Categories are encoded "
                "only in a data frame of predictors or controls."
            )
        is_blank = isinstance(value, str | bytes)
        numbers[position] = np.nan if is_blank or is_missing(value) else float(value)
    return numbers


def require_rows(matrix: Any, rows: int, argument: str, reference: str = "y") -> None:
    if matrix.shape[0] != rows:
        raise ValueError(
            f"Inconsistent numbers of samples: {argument} has {matrix.shape[0]} rows, but "
            f"{reference} has {rows}."
        )
