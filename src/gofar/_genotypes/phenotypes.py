"""A file of phenotypes or covariates, as columns in the order of the genotypes' people."""

import re
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from enum import Enum, auto
from pathlib import Path

import numpy as np

from gofar._common import messages, words
from gofar._common.types import Array
from gofar._genotypes import codes, layout, people
from gofar._genotypes.samples import Person

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,?\d+(e[-+]?\d+)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d+)")


class Coding(Enum):
    """Of a column whose 1 and 2 may be PLINK's codes, for controls and cases or for the sexes."""

    PLAIN = auto()  # they are numbers
    CASE_CONTROL = auto()  # they are codes, and 0 is missing
    UNSTATED = auto()  # its values and its file show which
    OF_A_CONTROL = auto()  # likewise, but 0, 1 and 2 together are numbers


class TableFile:
    """Its columns are read when they are asked for: as numbers with NaN, or as texts with None."""

    def __init__(
        self, table: layout.Table, ids: list[int], rows: Array, missing: Sequence[str] | None
    ) -> None:
        """``ids`` are the columns of IDs, and ``rows`` has each person's row, or -1."""
        self.table, self.ids, self._rows, self._has_usual_gaps = table, ids, rows, missing is None
        self.columns = table.value_columns(ids)
        if not self.columns:
            raise ValueError(f"{table.path!r} has no column but the IDs.")
        named_ids = {table.header[c].lstrip("#"): c for c in ids} if table.header else {}
        self._every_column = named_ids | self.columns
        given = words.MISSING_CELLS if missing is None else np.ravel(np.array(missing, object))
        self._gaps = {"", *(str(one).casefold() for one in given)}
        self._is_ours = np.isin(range(len(table.numbers)), rows)
        self._is_person = people.are_people(table, ids, rows) if ids else self._is_ours

    @classmethod
    def of_people(
        cls, path: Path, everyone: Sequence[Person], missing: Sequence[str] | None
    ) -> "TableFile":
        table = layout.read(path, {person[1].casefold() for person in everyone})
        ids = people.id_columns(table, everyone)
        return cls(table, ids, people.rows_of(table, ids, everyone), missing)

    def of_rows(self, chosen: Array) -> "TableFile":
        """For some of the people. Their columns are read as everyone's are."""
        part = copy(self)
        part._rows = self._rows[chosen]
        return part

    def has(self, name: str) -> bool:
        """As a column of values, or of IDs."""
        return name in self._every_column

    def require(self, given: Sequence[str], argument: str) -> list[str]:
        names = [given] if isinstance(given, str) else list(given)
        if unknown := [name for name in names if name not in self.columns]:
            raise ValueError(
                f"{argument} names {messages.listed(unknown)}, but the columns of "
                f"{self.table.path!r} are {messages.listed(self.columns)}."
            )
        return names

    def is_discrete(self, name: str) -> bool:
        """Whether an Oxford file says that it is a category."""
        return self.table.type_of(self.columns[name]) == "D" and name.upper() != "SEX"

    def labels(self, name: str) -> Array:
        return self._by_person(_labels(self._cells(name), self._gaps))

    def values(self, name: str, coding: Coding) -> Array:
        """A coding is recognised in all the people of the file, so every cohort reads it alike."""
        table, cells, where = self.table, self._cells(name), self._where(name)
        if name.upper() == "SEX" and (table.is_of_samples or table.types):
            cells = codes.sexes(cells, table.is_of_samples)
        values = _values(cells, self._gaps, where)
        if values.dtype == object and not self._is_ours.all():  # the words may all be strangers'
            values = _values(_only(cells, self._is_ours), self._gaps, where)
        if values.dtype == object:
            _note_stray_text(values, table, where)
        if coding == Coding.CASE_CONTROL:
            values = codes.as_cases(values, where)
        elif coding != Coding.PLAIN:
            is_control = coding == Coding.OF_A_CONTROL
            values = codes.as_usual(values, table, self.columns[name], where, is_control)
        return self._by_person(values)

    def _where(self, name: str) -> str:
        return f"Column {name!r} of {self.table.path!r}"

    def _cells(self, name: str) -> list[str]:
        cells = _only(self.table.column(self._every_column[name]), self._is_person)
        if not self._has_usual_gaps:
            return cells
        return codes.without_none(cells, self.table, self._where(name))

    def _by_person(self, values: Array) -> Array:
        absent = np.array([None if values.dtype == object else np.nan])
        return np.concatenate([values, absent])[self._rows]


def read(
    file: TableFile, case_control: Sequence[str] | None, categories: Sequence[str]
) -> tuple[dict[str, Array], list[str]]:
    """All the columns, and the names of those that are categories."""
    cases = None if case_control is None else file.require(case_control, "case_control")
    categories = file.require(categories, "categories")
    if both := [name for name in cases or () if name in categories]:
        raise ValueError(f"{messages.listed(both)} cannot be in both case_control and categories.")
    named = {*categories, *(cases or ())}
    categories += [name for name in file.columns if file.is_discrete(name) and name not in named]
    usual = Coding.UNSTATED if cases is None else Coding.PLAIN
    codings = dict.fromkeys(file.columns, usual) | dict.fromkeys(cases or (), Coding.CASE_CONTROL)
    columns = {
        name: file.labels(name) if name in categories else file.values(name, coding)
        for name, coding in codings.items()
    }
    return columns, categories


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
