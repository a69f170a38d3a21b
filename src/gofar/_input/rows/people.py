"""Puts a table that has people's IDs, as its index or as a column, in the order of genotypes."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gofar._common import messages, words
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.people import Keys
from gofar._genotypes.samples import UNKNOWN, Person
from gofar._input.tables import frames


def id_columns(value: Any, argument: str) -> list[Any]:
    """Those of a frame that are named IID, and FID beside it."""
    if frames.is_series(value) or (frame := frames.as_frame(value, argument)) is None:
        return []
    return _of_ids({_plain(name): name for name in frame.columns})


def _plain(name: Any) -> str:
    return str(name).lstrip("#").upper()


def _of_ids(by_name: dict[str, Any]) -> list[Any]:
    return [by_name[key] for key in ("FID", "IID") if key in by_name and "IID" in by_name]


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
    levels = _of_ids({name: level for level, name in enumerate(names)})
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
    position, order = (nw.generate_temporary_column_name(8, frame.columns) for _ in range(2))
    wanted = nw.from_dict(
        {position: rows, order: np.arange(len(rows))}, backend=frame.implementation
    )
    numbered = (
        frame.drop(columns).with_row_index(position).with_columns(nw.col(position).cast(nw.Int64))
    )
    table = wanted.join(numbered, on=position, how="left").sort(order).drop(position, order)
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
    everyone = X._of_everyone()._people()
    # A frame's FIDs are often made up, so they count only where the IIDs cannot do without them.
    by_family = len(ids) == 2 and len({one[1] for one in everyone}) < len(everyone)

    def person(fid: Any, iid: Any) -> Person:
        """A number cannot keep its leading zeros."""
        spelled = str(iid).removesuffix(".0").lstrip("0") if is_number else str(iid)
        return str(fid) if by_family else UNKNOWN, spelled

    listed = list(map(person, ids[0], ids[-1]))
    known = Keys.of(listed, [person(*one[:2]) for one in everyone])
    keys, chosen = known._replace(people=[known.people[i] for i in X._rows]), X._people()
    sides = [set(side) for side in known]
    if len(set.intersection(*sides)) <= min(map(len, sides)) / 2 * (is_number and not is_named):
        if is_named and listed and chosen:
            what = (
                f"{argument} has IDs such as {listed[0][1]!r}, but X's people have such as "
                f"{chosen[0][1]!r}. None agree."
            )
            _report(argument, what, "Give it the IDs of X's people, or none.")
        return None
    if keys.listed == keys.people:
        return np.arange(len(chosen))
    if keys.with_several_rows() or keys.of_several(chosen):
        what = f"{argument} has the IDs of X's people in another order, but some IDs repeat."
        _report(argument, what, "Index it by FID and IID, with one row for each person.")
        return None
    rows = keys.rows()
    if len(absent := np.flatnonzero(rows < 0)) and (len(listed) == len(chosen) or rows.max() < 0):
        what = (
            f"{argument} is aligned to X's people by its IDs, but lacks {len(absent):,} of them: "
            f"{messages.listed(chosen[i][1] for i in absent)}."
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
