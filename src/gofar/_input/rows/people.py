"""Puts a table that has people's IDs, as its index or as a column, in the order of genotypes."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._common import messages, words
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.samples import UNKNOWN
from gofar._input.tables import frames


def id_columns(value: Any, argument: str) -> list[Any]:
    """Those of a frame that are named IID, and FID beside it."""
    if frames.is_series(value) or (frame := frames.as_frame(value, argument)) is None:
        return []
    return _id_places({_plain(name): name for name in frame.columns})


def _plain(name: Any) -> str:
    return str(name).lstrip("#").upper()


def _id_places(places: dict[str, Any]) -> list[Any]:
    return [places[key] for key in ("FID", "IID") if key in places and "IID" in places]


def rows_of(value: Any, argument: str, X: Genotypes) -> Array | None:
    """Each person's row, or -1. None for whatever is to be taken by position."""
    if isinstance(value, Genotypes):
        ids = [[person[c] for person in value._people()] for c in (0, 1)]
        if (rows := _rows(ids, True, argument, X)) is not None and (rows < 0).any():
            raise ValueError(f"{argument} lacks some of X's people. Keep those who are in both.")
        return rows
    if columns := id_columns(value, argument):
        frame = nw.from_native(value)
        return _rows([frame[name].to_list() for name in columns], True, argument, X)
    if not frames.is_pandas(value):
        return None
    names = list(map(_plain, value.index.names))
    levels = _id_places({name: level for level, name in enumerate(names)})
    levels = levels or list(range(len(names))[:2])
    ids = [value.index.get_level_values(level).tolist() for level in levels]
    return _rows(ids, bool(words.ID_NAME.fullmatch(names[levels[-1]].lower())), argument, X)


def taken(value: Any, argument: str, rows: Array) -> Any:
    """Those rows, without the columns of IDs, and with a gap for -1."""
    columns = id_columns(value, argument)
    if isinstance(value, Genotypes):
        return value[rows]
    if frames.is_pandas(value):
        table = value.drop(columns=columns) if columns else value
        return table.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    if (frame := frames.as_frame(value, argument)) is None:
        array = np.asanyarray(value)[rows]
        array = array.astype(np.float64 if array.dtype.kind in "biuf" else object)
        array[rows < 0] = np.nan
        return array
    place, order = (nw.generate_temporary_column_name(8, frame.columns) for _ in range(2))
    wanted = nw.from_dict({place: rows, order: np.arange(len(rows))}, backend=frame.implementation)
    numbered = frame.drop(columns).with_row_index(place).with_columns(nw.col(place).cast(nw.Int64))
    table = wanted.join(numbered, on=place, how="left").sort(order).drop(place, order)
    return (table[:, 0] if frames.is_series(value) else table).to_native()


def are_numbers_of(labels: list[Any], X: Genotypes) -> bool:
    """Whether they number X's people in order, within X or within its files."""
    return labels in (X._rows.tolist(), list(range(len(X))))


def _report(
    argument: str, what: str, cure: str, done: str = "Its rows are taken by position."
) -> None:
    Finding("rows", Where(argument), what, done, cure).warn()


def _rows(ids: list[list[Any]], is_named: bool, argument: str, X: Genotypes) -> Array | None:
    """``ids`` are the IIDs, after any FIDs. ``is_named`` says that they are called so."""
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
            what = (
                f"{argument} has IDs such as {theirs[0][-1]!r}, but X's people have such as "
                f"{ours[0][-1]!r}. None agree."
            )
            _report(argument, what, "Give it the IDs of X's people, or none.")
        return None
    if theirs == ours:
        return np.arange(len(ours))
    wanted = set(ours)
    twice = messages.repeated([key for key in theirs if key in wanted])
    if twice or len(wanted) < len({one[:2] for one in chosen}):
        what = f"{argument} has the IDs of X's people in another order, but some IDs repeat."
        _report(argument, what, "Index it by FID and IID, with one row for each person.")
        return None
    place = {key: row for row, key in enumerate(theirs)}
    rows = np.array([place.get(key, -1) for key in ours], np.int64)
    if len(absent := np.flatnonzero(rows < 0)) and (len(theirs) == len(ours) or rows.max() < 0):
        what = (
            f"{argument} is aligned to X's people by its IDs, but lacks {len(absent):,} of them: "
            f"{messages.listed(ours[i][-1] for i in absent)}."
        )
        _report(argument, what, "Correct any ID that is misspelled.", "Their values are missing.")
    return rows


def _may_be_row_numbers(labels: list[Any], argument: str, X: Genotypes) -> bool:
    """As in any part of a frame from ``read_table``. They can look like people's numbers."""
    if not all(0 <= label <= len(X._of_everyone()) for label in labels):
        return False
    given, ours = list(map(str, labels)), [one[1] for one in X._people()]
    if not are_numbers_of(labels, X) and given != ours and sorted(given) == sorted(ours):
        what = (
            f"The index of {argument} has the IIDs of X's people in another order, or row numbers."
        )
        _report(argument, what, "To align them, name the index 'IID'.")
    return True
