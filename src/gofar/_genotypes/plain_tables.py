"""Text tables that go with no genotypes. PLINK's codes mean nothing in them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gofar._common import words
from gofar._genotypes import layout, people
from gofar._genotypes.phenotypes import TableFile


def opened(path: Path, missing: Sequence[str] | None, first: TableFile | None = None) -> TableFile:
    """With its rows in the order of the ``first`` table's: by their IDs, if both have any."""
    table = layout.read_plain(path)
    ids, rows = _id_columns(table), np.arange(len(table.numbers))
    _require_no_totals(table, ids)
    if (
        first
        and first.ids
        and ids
        and not (_counts(table, ids) and _counts(first.table, first.ids))
    ):
        rows = people.rows_of(table, ids, people.listed_in(first.table, first.ids))
    elif first and len(first.table.numbers) != len(rows):
        raise ValueError(
            f"{table.path!r} has {len(rows):,} rows, but {first.table.path!r} has "
            f"{len(first.table.numbers):,}. Give both a column IID, or else the same rows, with NA "
            "for a missing value."
        )
    usual = [cell for cell in words.MISSING_CELLS if cell != "-9"]
    return TableFile(table, ids, rows, usual if missing is None else missing)


def _id_columns(table: layout.Table) -> list[int]:
    """FID and IID; or else a column that is named as IDs are; or a first one that is not named."""
    if table.id_column("IID") is not None:
        return people.id_columns(table, [])
    named = [(c, name.lower()) for c, name in enumerate(table.header or []) if name]
    for c, name in named:
        # Further along, a "subject" may well be a predictor.
        if words.ID_NAME.fullmatch(name) and ("id" in name or c == named[0][0]):
            return [c]
    return [0] if named[0][0] > 0 else []


def _require_no_totals(table: layout.Table, ids: list[int]) -> None:
    for c in ids[-1:]:
        for line, label in zip(table.numbers, table.column(c), strict=True):
            if len(label) > 1 and words.SUMMARY_ROW.fullmatch(label.rstrip(":").lower()):
                raise ValueError(
                    f"Line {line} of {table.path!r} has the ID {label!r}, and so seems to be no "
                    "row of data. Remove it, or give it another ID."
                )


def _counts(table: layout.Table, ids: list[int]) -> bool:
    """Whether they only number the rows, which pandas does from 0, and R from 1."""
    return not (table.header or [])[ids[-1]] and people.counts_rows(table.column(ids[-1]))
