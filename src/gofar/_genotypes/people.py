"""Finds each person's row in a table, whether that is a file or a frame."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gofar._common import messages, words
from gofar._common.types import Array
from gofar._genotypes.layout import Table
from gofar._genotypes.lines import NO_TEXT
from gofar._genotypes.samples import UNKNOWN, Person

_FEW = 5  # rows; more whose IDs have one form are another cohort


class Keys(NamedTuple):
    """What identifies each row of a table, and each of some people."""

    listed: list[str]
    people: list[str]

    @classmethod
    def of(cls, listed: Sequence[Person], people: Sequence[Person]) -> "Keys":
        """FID and SID count where both sides have them. Without SID, a row serves all of a person's
        samples. Letter case is ignored, unless it tells people apart."""
        sides = listed, people
        first = not all(any(person[0] != UNKNOWN for person in side) for side in sides)
        last = min((len(side[0]) for side in sides if side), default=0)
        keys = [[" ".join(person[first:last]) for person in side] for side in sides]
        folded = [list(map(str.casefold, side)) for side in keys]
        case_matters = any(len(set(a)) < len(set(b)) for a, b in zip(folded, keys, strict=True))
        return cls(*(keys if case_matters else folded))

    def rows(self) -> Array:
        """Each person's, or -1."""
        row_of = {key: row for row, key in enumerate(self.listed)}
        return np.array([row_of.get(key, -1) for key in self.people], np.int64)

    def with_several_rows(self) -> list[str]:
        wanted = set(self.people)
        return messages.repeated([key for key in self.listed if key in wanted])

    def of_several(self, people: Sequence[Person]) -> list[str]:
        """The listed keys that cannot tell two of these people apart."""
        by_person = {person[:2]: key for person, key in zip(people, self.people, strict=True)}
        return sorted(set(messages.repeated(list(by_person.values()))) & set(self.listed))


def id_columns(table: Table, people: Sequence[Person], has_values: bool = True) -> list[int]:
    """FID and IID, or IID alone. Without their names, the reading that finds more people."""
    if (own := table.id_column("IID")) is not None:
        return [own] if (family := table.id_column("FID")) is None else [family, own]
    known = {person[1].casefold() for person in people}
    cells = [list(map(str.casefold, table.column(c))) for c in range(min(3, table.width))]
    found = [len(known.intersection(own)) for own in cells]
    first = 0
    if table.header and not table.header[0] and counts_rows(cells[0]):  # unless they are the IDs
        others = zip(found[1:], cells[1:], strict=True)
        first = any(2 * n > found[0] and len(set(own)) == len(own) for n, own in others)
    has_family = table.width > first + 1 + has_values and found[first + 1] >= max(1, found[first])
    return list(range(first, first + 1 + has_family))


def counts_rows(cells: list[str]) -> bool:
    return any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))


def are_people(table: Table, ids: list[int], rows: Array) -> Array:
    """Marks the rows that are somebody's, in this cohort or another, and not of units or totals."""
    iids, marks = table.column(ids[-1]), np.zeros(len(table.numbers), bool)
    marks[rows[rows >= 0]] = True
    if not marks.all():
        forms = re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", NO_TEXT.join(iids))).split(NO_TEXT)
        usual = {form for form, count in Counter(forms).items() if count > _FEW}
        usual.update(forms[row] for row in np.flatnonzero(marks))
        for row in np.flatnonzero(~marks):
            is_named = iids[row] and not words.SUMMARY_ROW.fullmatch(iids[row].rstrip(":").lower())
            marks[row] = bool(is_named) and forms[row] in usual
    return marks


def listed_in(table: Table, ids: list[int]) -> list[Person]:
    iids, source = table.column(ids[-1]), table.id_column("SID")
    families = table.column(ids[0]) if len(ids) == 2 else [UNKNOWN] * len(iids)
    sources = [] if source is None else [table.column(source)]
    return list(zip(families, iids, *sources, strict=True))


def rows_of(table: Table, ids: list[int], people: Sequence[Person]) -> Array:
    """For each person, or -1 for one who is absent."""
    listed = listed_in(table, ids)
    keys = Keys.of(listed, people)
    if keys.listed == keys.people and not keys.of_several(people):
        return np.arange(len(people))
    if twice := keys.with_several_rows():
        first, second = [row for row, key in enumerate(keys.listed) if key == twice[0]][:2]
        raise ValueError(
            f"{table.path!r} has duplicate IDs: {_shown(listed[first])!r} is on {table.unit}s "
            f"{table.numbers[first]} and {table.numbers[second]}. Keep one row for each person."
        )
    if shared := keys.of_several(people):
        raise ValueError(
            f"{table.path!r} has no FID, but several of X's people have the IID {shared[0]!r}. Add "
            "the column FID."
        )
    rows = keys.rows()
    unused = np.setdiff1d(np.arange(len(listed)), rows)
    absent = [person for person, row in zip(people, rows, strict=True) if row < 0]
    near = _near_miss(absent, [listed[i] for i in unused])
    if (rows < 0).all():
        theirs, ours = (messages.listed(map(_shown, side[:3])) for side in (listed, people))
        cure = near or "Its first columns must be FID and IID, or IID alone."
        raise ValueError(
            f"Nobody in {table.path!r} is among X's people. Its IDs are such as {theirs}, and "
            f"theirs such as {ours}. {cure}"
        )
    if near:
        messages.warn(f"Some people are not found in {table.path!r}, and get NaN. {near}")
    return rows


def _shown(person: Person) -> str:
    return " ".join(person[person[0] == UNKNOWN :])


def _near_miss(absent: list[Person], unused: list[Person]) -> str | None:
    """Why a row that is nobody's may be meant for somebody who has none."""
    causes: list[tuple[Callable[[str], str], str]] = [
        (str.casefold, "The IIDs agree, but not the FIDs or the letter case: correct them."),
        (
            lambda iid: iid.lstrip("0").removesuffix(".0"),
            "IDs are text, and these seem to have been through a spreadsheet: restore them.",
        ),
    ]
    for simplified, cause in causes:
        waiting = {simplified(person[1]): person for person in absent}
        for person in unused:
            if (meant := waiting.get(simplified(person[1]))) is not None:
                return f"It has {' '.join(person)!r}, and they have {' '.join(meant)!r}. {cause}"
    return None
