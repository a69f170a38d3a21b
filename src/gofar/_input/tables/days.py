"""Durations and dates, as numbers of days. Dates count from the start of 1970."""

from datetime import date, timedelta
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._common.types import Array
from gofar._input.tables import arrays, frames

DURATIONS, DATES = "durations", "dates"


def of(values: Any) -> tuple[Any, str | None]:
    """An array, series, frame or dict with numbers in place of those, and which they were."""
    frame = frames.as_frame(values, "times")
    if not frames.is_dict(values) and (frame is None or frames.is_series(values)):
        numbers, kind = _of_array(values if frame is None else frame[:, 0].to_numpy())
        return (numbers if kind else values), kind
    parts = values if frame is None else {one.name: one.to_native() for one in frame.iter_columns()}
    found = {name: of(own) for name, own in parts.items()}
    if len(kinds := {kind for _, kind in found.values()}) > 1:
        mixed = " and ".join(sorted(kind or "numbers" for kind in kinds))
        raise ValueError(
            f"Times must be of one kind, but {', '.join(map(repr, found))} have {mixed}."
        )
    if not (kind := next(iter(kinds), None)):
        return values, None
    columns = {name: own for name, (own, _) in found.items()}
    if frame is None:
        return columns, kind
    return nw.from_dict(columns, backend=frame.implementation).to_native(), kind


def like(values: Any, kind: str | None, argument: str) -> Any:
    """For an argument that goes with times of this kind. Beside durations, numbers are days."""
    numbers, own = of(values)
    if own != kind and (own, kind) != (None, DURATIONS):
        raise ValueError(
            f"{argument} has {own or 'numbers'}, but the times are {kind or 'numbers'}. Give both "
            "in one way."
        )
    return numbers


def _of_array(values: Any) -> tuple[Array, str | None]:
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.dtype.kind == "O":
        first = next((one for one in array.flat if not arrays.is_missing(one)), None)
        if isinstance(first, date | timedelta | np.datetime64 | np.timedelta64):
            unit = "m8[us]" if isinstance(first, timedelta | np.timedelta64) else "M8[us]"
            known = [None if arrays.is_missing(one) else one for one in array.flat]
            array = np.array(known, unit).reshape(array.shape)
    if array.dtype.kind == "M":
        return (array.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D"), DATES
    if array.dtype.kind == "m":
        return array.astype("m8[us]") / np.timedelta64(1, "D"), DURATIONS
    return array, None
