"""Columns of numbers that arrive as text."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common import messages, words
from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.tables import arrays, frames
from gofar._input.tables.columns import Column, Labels, columns_of

_NUMBER = re.compile(r"[<>≤≥$€£]?\s*[-+−]?[\d.,'\s]*\d[.,]?([eE][-+]?\d+)?\s*%?")
_MONTH = rf"({words.MONTHS})[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}[-/]\d\d?([-/]\d\d?)?|\d\d?[-/]\d\d?[-/]\d\d(\d\d)?|\d\d?/\d{{4}}|"
    rf"(\d+[- /]?)?{_MONTH}[- /]?(\d\d?(st|nd|rd|th)?,? )?\d{{2,4}})([ t]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
_FEWEST_NUMBERS = 5  # levels; fewer are well served by indicators


def numbers(column: Column, where: str) -> Array:
    """A column that must hold numbers."""
    if not isinstance(column, Labels):
        return column
    if texts := words_in(column.levels):
        raise ValueError(
            f"{_complaint(column, where, texts)} Replace such values with numbers, or with NaN if "
            "they are missing, and give the column a numeric type."
        )
    return column.recoded(list(map(float, column.levels)), np.nan)


def all_numbers(values: Any, argument: str) -> Array:
    """An array, sparse matrix, frame or series, as float64 of the same shape."""
    if (frame := frames.as_frame(values, argument)) is None:
        array = values.toarray() if sparse.issparse(values) else arrays.numeric(values, argument)
        return arrays.quiet(array)
    columns = [
        numbers(column, f"{argument} column {name!r}")
        for name, column in zip(frames.names_of(frame), columns_of(frame, argument), strict=True)
    ]
    table = np.array(columns, dtype=np.float64).reshape(len(columns), len(frame)).T
    return table[:, 0] if frames.is_series(values) else table


def numbers_or_labels(column: Column, where: str) -> Column:
    """Text that is mostly numbers is read as numbers only if blank cells account for its type:
    it may hold codes, or a decimal comma."""
    if not isinstance(column, Labels) or column.is_category:
        return column
    counts = column.counts()
    numeric = np.array([bool(_NUMBER.fullmatch(level)) for level in column.levels], dtype=bool)
    missing = np.array([level.lower() in words.MISSING for level in column.levels], dtype=bool)
    if not numeric.any() or counts[numeric].sum() < counts[~numeric & ~missing].sum():
        return column
    texts = words_in(column.levels)
    if column.has_blanks and not texts:
        return numbers(column, where)
    raise ValueError(
        f"{_complaint(column, where, texts or column.levels[:1])} Convert it to numbers, with NaN "
        "for missing values. If it holds codes, give it a category type."
    )


def are_dates(labels: Labels) -> bool:
    """A category type says that they are meant as batches."""
    if labels.is_category or len(labels.levels) < _FEWEST_NUMBERS:
        return False
    return sum(bool(_DATE.fullmatch(level)) for level in labels.levels) > len(labels.levels) / 2


def warn_if_numbers(labels: Labels, where: Where) -> None:
    """For a column that is about to become indicators."""
    texts = words_in(list(dict.fromkeys([*labels.levels, *labels.categories])))
    values = [float(level) for level in labels.levels if _is_float(level)]
    if len(values) >= max(_FEWEST_NUMBERS, len(texts)) and (texts or any(x % 1 for x in values)):
        among = f", beside {messages.listed(texts)}" if texts else ""
        what = f"{where} holds {len(values)} different numbers{among}."
        cure = "For one slope, replace any words with numbers or NaN, and give it a numeric type."
        Finding("numbers as levels", where, what, "Each gets an indicator of its own.", cure).warn()


def _complaint(labels: Labels, where: str, culprits: list[str]) -> str:
    return (
        f"{where} should hold numbers, but holds text, such as {messages.listed(culprits)}. The "
        f"first is in row {labels.first_row(culprits)}."
    )


def words_in(levels: list[str]) -> list[str]:
    return [level for level in levels if not _is_float(level)]


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return "_" not in text  # Python reads the code 1_2 as 12


def spelled(number: float) -> str:
    return str(number + 0).removesuffix(".0")
