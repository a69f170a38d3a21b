"""PLINK's codes in a table: for cases and controls, for the sexes, and for a missing category."""

import re
from pathlib import Path

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.layout import Table

_NONE = "NONE"
_SEXES = {"1": "1", "M": "1", "2": "2", "F": "2"}
# Where nothing says what a column is, its zeros are values if they are over this share of it.
_MOST_MISSING, _FEWEST_ZEROS = 0.25, 3
_MOST_UNKNOWN = 0.05  # share; with more zeros beside the ones, 0 is a sex


def without_none(cells: list[str], table: Table, where: str) -> list[str]:
    """PLINK 2's mark for a missing category, unless it may be one word in capitals among others."""
    if _NONE not in cells:
        return cells
    words = {cell for cell in set(cells) - {_NONE, "NA"} if cell.isalpha()}
    if not table.is_plinks and words and all(map(str.isupper, words)):
        messages.warn(
            f"{where} has NONE, which is read as a level. If it is PLINK 2's mark for a missing "
            "category, pass missing=['NA', '-9', 'NONE']; if not, leave NONE out of that list."
        )
        return cells
    return ["" if cell == _NONE else cell for cell in cells]


def sexes(cells: list[str], is_of_samples: bool) -> list[str]:
    """PLINK takes 1, M, 2 and F, and any other cell for missing. Letters alone stay letters.
    Outside a .fam or a .psam, 0 and 1 may be the two sexes."""
    upper = [cell.upper() for cell in cells]
    if not _SEXES.keys() & set(upper):
        return ["" if cell == "0" else cell for cell in cells]
    if {"1", "2"}.isdisjoint(upper):
        return [cell if cell in _SEXES else "" for cell in upper]
    if not is_of_samples and set(upper) - {"", "NA"} == {"0", "1"}:
        return cells
    return [_SEXES.get(cell, "") for cell in upper]


def _distinct(values: Array) -> set:
    if values.dtype == object:
        return set(values) - {None}
    return set(np.unique(values[~np.isnan(values)]).tolist())


def as_cases(values: Array, where: str) -> Array:
    """PLINK's 1 and 2 as 0 and 1, and its 0 as missing."""
    if others := sorted(_distinct(values) - {0, 1, 2}):
        raise ValueError(f"{where} is in case_control, but has {messages.listed(others)}.")
    return np.where(values == 0, np.nan, values - 1)


def as_usual(values: Array, table: Table, c: int, where: str, is_control: bool) -> Array:
    """For a column of which the user has said nothing. One of 0 and 1 is left as it is."""
    codes, name = _distinct(values), table.header[c] if table.header else ""
    if name.upper() == "SEX" and codes <= {0, 1, 2} and codes - {0}:
        is_mixed = np.sum(values == 0) > _MOST_UNKNOWN * np.sum(values >= 0)
        if codes == {0, 1} and is_mixed:
            return values
        if codes == {0, 1} and not table.is_plinks:
            messages.warn(
                f"{where} has only 1, and a few of 0, which are kept. If 1 is a man and 0 unknown, "
                "as in PLINK, name it in case_control. If not, pass case_control without it."
            )
            return values
        return as_cases(values, where)
    if table.types is not None:  # they say that its numbers are numbers, or are 0 and 1
        return as_cases(values, where) if table.types[c] == "B" and codes == {1, 2} else values
    if codes == {1}:
        messages.warn(
            f"{where} has only the value 1, which is kept. If that is PLINK's code for a control, "
            "name the column in case_control."
        )
    if 2 not in codes or not codes <= {0, 1, 2}:
        return values
    if 0 not in codes:
        return as_cases(values, where)
    file = Path(table.path).name.lower()
    has_traits = table.is_of_samples or re.search(r"phe(n|\b)|trait", file)
    if is_control or (re.search(r"(?<![a-z])[qc]?cov(ar|s?(?![a-z]))", file) and not has_traits):
        return values
    zeros, found = np.count_nonzero(values == 0), messages.listed(sorted(map(int, codes)))
    if not has_traits and zeros >= _FEWEST_ZEROS and zeros > _MOST_MISSING * np.sum(values >= 0):
        messages.warn(
            f"{where} has only {found}, and keeps them, since so many zeros are hardly gaps. If 2 "
            "is a case, 1 a control and 0 missing, as in PLINK, name it in case_control. Pass "
            "case_control=[] if no column is coded so."
        )
        return values
    messages.warn(
        f"{where} has only {found}, and is read as PLINK would: 2 is a case, 1 a control, and 0 is "
        "missing. If they are plain numbers, pass case_control with only the columns that are "
        "coded so, or []."
    )
    return as_cases(values, where)
