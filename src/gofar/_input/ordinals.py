"""The levels of an ordinal outcome, whose column of Y holds their places."""

import numpy as np

from gofar._families.ordinal import MOST_LEVELS, Ordinal
from gofar._input import levels, messages, text
from gofar._input.frames import Column, Labels
from gofar._types import Array


def is_ordinal(column: Column) -> bool:
    """Whether "auto" reads it so."""
    return (
        isinstance(column, Labels)
        and column.is_ordered
        and len(set(map(levels.loosely, column.levels))) > 2
    )


def learn(column: Column, where: str) -> list[str]:
    if isinstance(column, Labels) and column.is_ordered:
        if odd := [level for level in column.levels if level.lower() in text.MISSING_WORDS]:
            raise ValueError(
                f"{where} has the level {odd[0]!r} in row {column.first_row(odd[:1])}, which has "
                "no place in an order. Use None or NaN for missing values."
            )
        known = [level for level in column.categories if level.lower() not in text.MISSING_WORDS]
    elif isinstance(column, Labels) and text.words_in(column.levels):
        raise ValueError(
            f"{where} is ordinal, but its levels {messages.listed(column.levels)} have no order. "
            "Give it an ordered category type, such as pandas.Categorical(values, levels, "
            "ordered=True) or polars.Enum(levels), or recode it to numbers."
        )
    else:
        values = text.numbers(column, where)
        known = list(map(_spelled, np.unique(values[np.isfinite(values)])))
    if len(known) > MOST_LEVELS:
        raise ValueError(
            f"{where} is ordinal, but has {len(known):,} levels, and the most is {MOST_LEVELS}. "
            "Merge some, or use 'gaussian'."
        )
    return known


def places(column: Column, known: list[str], where: str) -> Array:
    if isinstance(column, Labels):
        found = levels.positions(column.levels, known)
        if None not in found:
            return column.recoded(found, np.nan)
        if text.words_in(column.levels) or text.words_in(known):
            unseen = [x for x, place in zip(column.levels, found, strict=True) if place is None]
            raise ValueError(
                f"{where} has {messages.listed(unseen)}, but its levels at fit were {known}. The "
                f"first is in row {column.first_row(unseen)}. Declare every level in its type."
            )
    numbers = text.numbers(column, where)
    seen = np.isfinite(numbers)
    if not seen.any():
        return numbers
    distinct, inverse = np.unique(numbers[seen], return_inverse=True)
    found = levels.positions(list(map(_spelled, distinct)), known)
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


def _spelled(number: float) -> str:
    return str(number + 0).removesuffix(".0")
