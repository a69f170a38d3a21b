"""A file of phenotypes or covariates, as columns in the order of the genotypes' people."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes import layout, people
from gofar._genotypes.filesets import Person

MISSING = ("NA", "-9", "NaN", "N/A", "#N/A", "NULL", ".")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,?\d+(e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d+)")


def read(
    path: Path,
    everyone: Sequence[Person],
    chosen: Array,
    case_control: Sequence[str] | None,
    missing: Sequence[str],
) -> dict[str, Array]:
    """A column's coding is judged on the whole file, so that every subset reads it alike."""
    table = layout.read(path, {iid.casefold() for _, iid in everyone})
    ids = people.id_columns(table, everyone)
    rows, places = people.rows_of(table, ids, everyone)[chosen], table.value_columns(ids)
    if not places:
        raise ValueError(f"{table.path!r} has no column but the IDs.")
    coded = [case_control] if isinstance(case_control, str) else case_control
    if unknown := [name for name in coded or () if name not in places]:
        raise ValueError(
            f"case_control names {messages.listed(unknown)}, but the columns of {table.path!r} are "
            f"{messages.listed(places)}."
        )
    gaps = {"", *(str(one).casefold() for one in ([missing] if np.isscalar(missing) else missing))}
    columns, iids = {}, table.column(ids[-1])
    for name, c in places.items():
        where = f"Column {name!r} of {table.path!r}"
        # A row without an ID, such as one of units or totals, is nobody's.
        cells = [cell if iid else "" for cell, iid in zip(table.column(c), iids, strict=True)]
        values = _values(cells, gaps, where)
        if values.dtype == object:
            _note_stray_text(values, table.numbers, where)
        if coded is None or name in coded:
            values = _as_cases(values, where, is_declared=coded is not None)
        absent = np.array([None if values.dtype == object else np.nan])
        columns[name] = np.concatenate([values, absent])[rows]
    return columns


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


def _note_stray_text(values: Array, lines: list[int], where: str) -> None:
    seen = [(cell, line) for cell, line in zip(values, lines, strict=True) if cell is not None]
    words = [one for one in seen if not _DECIMAL_COMMA.fullmatch(one[0].replace(".", ","))]
    if 0 < len(words) < len(seen) / 2:
        messages.warn(
            f"{where} is mostly numbers, but is read as text: line {words[0][1]} has "
            f"{words[0][0]!r}. Correct that, or add it to missing."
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


def _as_cases(values: Array, where: str, is_declared: bool) -> Array:
    """PLINK's 1 and 2 as 0 and 1. A column of 0 and 1 is left as it is."""
    is_text = values.dtype == object
    codes = set(values) - {None} if is_text else set(np.unique(values[~np.isnan(values)]).tolist())
    if is_declared and not codes <= {0, 1, 2}:
        raise ValueError(
            f"{where} is in case_control, but has {messages.listed(sorted(codes - {0, 1, 2}))}."
        )
    if not is_declared and codes == {1}:
        messages.warn(
            f"{where} has only the value 1, which is kept. If that is PLINK's code for a control, "
            "name the column in case_control."
        )
    if not is_declared and not (2 in codes and codes <= {0, 1, 2}):
        return values
    if not is_declared and 0 in codes:
        messages.warn(
            f"{where} has only {messages.listed(sorted(map(int, codes)))}, and is read as PLINK "
            "would: 2 is a case, 1 a control, and 0 is missing. If they are plain numbers, pass "
            "case_control with only the columns that are coded so, or []."
        )
    return np.where(values == 0, np.nan, values - 1)
