"""Puts a table that has people's IDs, as its index or as a column, in the order of genotypes."""

import re
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.samples import UNKNOWN
from gofar._input.tables import frames

_ID_NAME = re.compile(r"#?(iid|eid|id(_2)?|f\.eid|(sample|subject|person)(.?id)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Aligned:
    table: Any  # without its IDs, and with gaps for the people whom it lacks
    is_moved: bool


def aligned(value: Any, argument: str, X: Genotypes) -> Aligned | None:
    """None for whatever is to be taken by position."""
    if (frame := frames.as_frame(value, argument)) is None:
        return None
    named = {str(name).lstrip("#").upper(): name for name in frame.columns}
    columns = [named[key] for key in ("FID", "IID") if key in named and "IID" in named]
    if columns := [] if frames.is_series(value) else columns:
        ids, is_named = [frame[name].to_list() for name in columns], True
    elif frames.is_pandas(value):
        names = [str(name).lstrip("#").upper() for name in value.index.names]
        levels = [names.index(key) for key in ("FID", "IID") if key in names and "IID" in names]
        levels = levels or list(range(len(names))[:2])
        ids = [value.index.get_level_values(level).tolist() for level in levels]
        is_named = bool(_ID_NAME.fullmatch(names[levels[-1]]))
    else:
        return None
    if (rows := _rows(ids, is_named, argument, X)) is None:
        return None
    is_moved = not np.array_equal(rows, np.arange(len(frame)))
    if frames.is_pandas(value):
        table = value.drop(columns=columns) if columns else value
        return Aligned(table.reset_index(drop=True).reindex(rows).reset_index(drop=True), is_moved)
    place, order = (nw.generate_temporary_column_name(8, frame.columns) for _ in range(2))
    wanted = nw.from_dict({place: rows, order: np.arange(len(rows))}, backend=frame.implementation)
    numbered = frame.drop(columns).with_row_index(place).with_columns(nw.col(place).cast(nw.Int64))
    table = wanted.join(numbered, on=place, how="left").sort(order).drop(place, order)
    return Aligned(table.to_native(), is_moved)


def _rows(ids: list[list[Any]], is_named: bool, argument: str, X: Genotypes) -> Array | None:
    """Each person's row, or -1. ``ids`` are the IIDs, after any FIDs."""
    is_number = all(isinstance(one, int | float) for one in ids[-1])
    if is_number and not is_named and _may_be_row_numbers(ids[-1], argument, X):
        return None
    everyone, chosen = X._of_everyone()._people(), X._people()

    def spelled(one: Any) -> str:
        """A number cannot keep its leading zeros."""
        return str(one).removesuffix(".0").lstrip("0") if is_number else str(one)

    def keys(pairs: Any) -> list[tuple[str, ...]]:
        return [(*[str(one[0])] * by_family, spelled(one[-1])) for one in pairs]

    by_family = len(ids) == 2 and len({one[1] for one in everyone}) < len(everyone)
    by_family &= any(one[0] != UNKNOWN for one in everyone)
    theirs, ours = keys(zip(*ids, strict=True)), keys(one[:2] for one in chosen)
    known = set(keys(one[:2] for one in everyone))
    least = min(len(set(theirs)), len(known)) / 2 if is_number and not is_named else 0
    if len(known.intersection(theirs)) <= least:
        if is_named and theirs and ours:
            messages.warn(
                f"{argument} has IDs such as {theirs[0][-1]!r}, but X's people have such as "
                f"{ours[0][-1]!r}. None agree, so its rows are taken by position."
            )
        return None
    if theirs == ours:
        return np.arange(len(ours))
    wanted = set(ours)
    twice = messages.repeated([key for key in theirs if key in wanted])
    if twice or len(wanted) < len({one[:2] for one in chosen}):
        messages.warn(
            f"{argument} has the IDs of X's people in another order, but cannot be aligned, since "
            "some IDs repeat. Its rows are taken by position. Index it by FID and IID, with one "
            "row for each person."
        )
        return None
    place = {key: row for row, key in enumerate(theirs)}
    rows = np.array([place.get(key, -1) for key in ours], np.int64)
    if len(absent := np.flatnonzero(rows < 0)) and (len(theirs) == len(ours) or rows.max() < 0):
        messages.warn(
            f"{argument} is aligned to X's people by its IDs, but lacks {len(absent):,} of them, "
            f"whose values are missing: {messages.listed(ours[i][-1] for i in absent)}."
        )
    return rows


def _may_be_row_numbers(labels: list[Any], argument: str, X: Genotypes) -> bool:
    """As in any part of a frame from ``read_table``. They can look like people's numbers."""
    if not all(0 <= label <= len(X._of_everyone()) for label in labels):
        return False
    is_counted = labels in (X._rows.tolist(), list(range(len(X))))
    given, ours = list(map(str, labels)), [one[1] for one in X._people()]
    if not is_counted and given != ours and sorted(given) == sorted(ours):
        messages.warn(
            f"The index of {argument} has the IIDs of X's people in another order, or else row "
            "numbers. Its rows are taken by position. To align them, name the index 'IID'."
        )
    return True
