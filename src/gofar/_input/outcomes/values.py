"""Columns as the values of Y, under a coding, and whether each family allows them."""

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._families import ORDINAL, family_named
from gofar._families.base import Family
from gofar._families.ordinal import Ordinal
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables import levels, text
from gofar._input.tables.columns import Column, Columns, Labels, as_labels
from gofar._input.tables.outcome_table import OutcomeTable


def coded(columns: Columns, coding: OutcomeCoding) -> OutcomeTable:
    """An ordinal column holds its levels' positions."""

    def recoded(k: int) -> Array:
        if coding.families[k] == ORDINAL.name:
            return _level_numbers(columns[k], coding.levels[k] or [], coding.where([k]))
        return _as_numbers(columns[k], coding.levels[k], coding.where([k]))

    changed = [k for k, own in enumerate(coding.levels) if own is not None or k in columns.others]
    Y = columns.numbers.with_columns((k, recoded(k)) for k in changed)
    examples, names = Y.summary.examples(), np.array(coding.families)
    if len(infinite := np.flatnonzero(np.isinf(examples).any(axis=0))):
        row = np.isinf(Y.column(infinite[0])).argmax()
        raise ValueError(
            f"y has infinity (inf) in {messages.columns(infinite, coding.names)}. The first is in "
            f"row {row} of {messages.columns(infinite[:1], coding.names)}."
        )
    is_invalid = np.zeros(len(names), bool)
    for name in set(coding.families):
        is_invalid |= (names == name) & family_named(name).is_invalid(examples).any(axis=0)
    for k in np.flatnonzero(is_invalid).tolist():
        _require_valid(Y.column(k), family_named(coding.families[k]), coding.where([k]))
    return Y


def _as_numbers(column: Column, pair: list[str] | None, where: str) -> Array:
    if pair is None:
        return text.numbers(column, where)
    labels = column if isinstance(column, Labels) else as_labels(column.tolist(), [])
    positions = levels.positions([level.lower() for level in labels.levels], pair)
    if None not in positions:
        return labels.recoded(positions, np.nan)
    if not isinstance(column, Labels):  # already coded 0 and 1
        return column
    unknown = [
        level for level, position in zip(labels.levels, positions, strict=True) if position is None
    ]
    raise ValueError(
        f"{where} has {messages.listed(unknown)}, but its levels at fit were {pair}. The first is "
        f"in row {labels.first_row(unknown)}."
    )


def _level_numbers(column: Column, known: list[str], where: str) -> Array:
    if isinstance(column, Labels):
        found = levels.positions(column.levels, known)
        if None not in found:
            return column.recoded(found, np.nan)
        if text.words_in(column.levels) or text.words_in(known):
            unseen = [
                x for x, position in zip(column.levels, found, strict=True) if position is None
            ]
            raise ValueError(
                f"{where} has {messages.listed(unseen)}, but its levels at fit were {known}. The "
                f"first is in row {column.first_row(unseen)}. Declare every level in its type."
            )
    numbers = text.numbers(column, where)
    seen = np.isfinite(numbers)
    if not seen.any():
        return numbers
    distinct, inverse = np.unique(numbers[seen], return_inverse=True)
    found = levels.positions(list(map(text.spelled, distinct)), known)
    if None in found:
        found = _nearest(distinct, known, numbers, where)
    out = np.array(numbers, dtype=np.float64)
    out[seen] = np.array(found)[inverse]
    return out


def _nearest(distinct: Array, known: list[str], numbers: Array, where: str) -> list[int | None]:
    """A split can leave a rare level out of the training rows."""
    values = Ordinal(parameters=range(len(known) - 1), levels=known).values()
    if len(unseen := distinct[~np.isin(distinct, values)]):
        problem = (
            f"{where} has {messages.listed(unseen)}, but its levels at fit were "
            f"{messages.listed(known)}. The first is in row {np.isin(numbers, unseen).argmax()}."
        )
        if text.words_in(known) or values.tolist() != list(map(float, known)):
            raise ValueError(problem)
        messages.warn(f"{problem} Each is read as the nearest level.")
    return np.abs(distinct[:, None] - values).argmin(axis=1).tolist()


def _require_valid(y: Array, family: Family, where: str) -> None:
    if not (invalid := family.is_invalid(y)).any():
        return
    values = np.unique(y[invalid])
    raise ValueError(
        f"{where} is {family.name}, which allows only {family.allowed}, but it has "
        f"{', '.join(f'{value:g}' for value in values[:5])}. The first is in row "
        f"{invalid.argmax()}. {family.advice(values)}"
    )
