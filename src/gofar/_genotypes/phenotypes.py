"""A file of phenotypes or covariates, as columns in the order of the genotypes' people."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gofar._common import messages, words
from gofar._common.types import Array
from gofar._genotypes import codes, layout, people
from gofar._genotypes.samples import Person

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,?\d+(e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d+)")


def read(
    path: Path,
    everyone: Sequence[Person],
    case_control: Sequence[str] | None,
    categories: Sequence[str],
    missing: Sequence[str] | None,
) -> tuple[dict[str, Array], list[str]]:
    """The columns, and the names of those that are categories.

    A column's coding is judged on all the people in the file, so that every cohort reads it alike.
    """
    table = layout.read(path, {person[1].casefold() for person in everyone})
    ids = people.id_columns(table, everyone)
    rows, places = people.rows_of(table, ids, everyone), table.value_columns(ids)
    if not places:
        raise ValueError(f"{table.path!r} has no column but the IDs.")
    cases = None if case_control is None else _named(case_control, "case_control", places, path)
    categories = _named(categories, "categories", places, path)
    if both := [name for name in cases or () if name in categories]:
        raise ValueError(f"{messages.listed(both)} cannot be in both case_control and categories.")
    given = (
        words.MISSING_CELLS if missing is None else [missing] if np.isscalar(missing) else missing
    )
    gaps = {"", *(str(one).casefold() for one in given)}
    is_person, is_ours = (
        people.are_people(table, ids, rows),
        np.isin(range(len(table.numbers)), rows),
    )
    columns = {}
    for name, c in places.items():
        where, cells = f"Column {name!r} of {table.path!r}", _only(table.column(c), is_person)
        if missing is None:
            cells = codes.without_none(cells, table, where)
        is_sex = name.upper() == "SEX" and name not in categories
        if is_sex and (table.is_of_samples or table.types):
            cells = codes.sexes(cells, table.is_of_samples)
        if table.type_of(c) == "D" and not is_sex and name not in (*categories, *(cases or ())):
            categories.append(name)
        if name in categories:
            values = _labels(cells, gaps)
        else:
            values = _values(cells, gaps, where)
            if values.dtype == object and not is_ours.all():  # the words may all be strangers'
                values = _values(_only(cells, is_ours), gaps, where)
            if values.dtype == object:
                _note_stray_text(values, table, where)
            if cases is None:
                values = codes.as_usual(values, table, c, where)
            elif name in cases:
                values = codes.as_cases(values, where)
        absent = np.array([None if values.dtype == object else np.nan])
        columns[name] = np.concatenate([values, absent])[rows]
    return columns, categories


def _named(given: Sequence[str], argument: str, places: dict[str, int], path: Path) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    if unknown := [name for name in names if name not in places]:
        raise ValueError(
            f"{argument} names {messages.listed(unknown)}, but the columns of {str(path)!r} are "
            f"{messages.listed(places)}."
        )
    return names


def _only(cells: list[str], marks: Array) -> list[str]:
    return [cell if is_kept else "" for cell, is_kept in zip(cells, marks.tolist(), strict=True)]


def _labels(cells: list[str], gaps: set[str]) -> Array:
    """Texts with None. 3.0 is 3, but 03 is not."""
    plain = (re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell) for cell in cells)
    return np.array([None if cell.casefold() in gaps else cell for cell in plain], dtype=object)


def _values(cells: list[str], gaps: set[str], where: str) -> Array:
    """Numbers with NaN, or else texts with None."""
    kept = [None if cell.casefold() in gaps else cell for cell in cells]
    if (numbers := _numbers(kept, where)) is None:
        return np.array(kept, dtype=object)
    for gap in sorted(gaps):
        with suppress(ValueError):
            code = float(gap)  # in any spelling, such as -9.0
            is_used = gap in cells or (numbers == code).any()
            numbers[numbers == code] = np.nan
            if is_used and code < 0 and (numbers < code + 1).any():
                messages.warn(
                    f"{where} has values as low as {np.nanmin(numbers):g}, yet {gap} is read as "
                    "missing. If it is a real value, pass missing=['NA']."
                )
    return numbers


def _note_stray_text(values: Array, table: layout.Table, where: str) -> None:
    seen = [
        (cell, line) for cell, line in zip(values, table.numbers, strict=True) if cell is not None
    ]
    texts = [one for one in seen if not _DECIMAL_COMMA.fullmatch(one[0].replace(".", ","))]
    if 0 < len(texts) < len(seen) / 2:
        messages.warn(
            f"{where} is mostly numbers, but is read as text: {table.unit} {texts[0][1]} has "
            f"{texts[0][0]!r}. Correct that, or add it to missing."
        )


def _numbers(cells: list[str | None], where: str) -> Array | None:
    texts = ["nan" if cell is None else cell.replace("−", "-") for cell in cells]
    if any("_" in text for text in texts):  # Python would read 1_2 as 12
        return None
    with suppress(ValueError):
        return np.array(list(map(float, texts)))
    if not all(text == "nan" or _DECIMAL_COMMA.fullmatch(text) for text in texts):
        return None
    if all(text == "nan" or _THOUSANDS.fullmatch(text) for text in texts):
        example = next(text for text in texts if "," in text)
        raise ValueError(
            f"{where} has {example!r}, whose comma may mark decimals or thousands. Write its "
            "numbers with a decimal point, and with no separator."
        )
    return np.array([float(text.replace(",", ".")) for text in texts])
