"""Finds each person's row in a table."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gofar._common import messages, words
from gofar._common.types import Array
from gofar._genotypes.layout import Table
from gofar._genotypes.lines import NO_TEXT
from gofar._genotypes.samples import UNKNOWN, Person

_FEW = 5  # rows; more whose IDs have one form are another cohort


def id_columns(table: Table, people: Sequence[Person]) -> list[int]:
    """FID and IID, or IID alone. Without their names, the reading that finds more people."""
    if (own := table.place("IID")) is not None:
        return [own] if (family := table.place("FID")) is None else [family, own]
    known = {person[1].casefold() for person in people}
    cells = [list(map(str.casefold, table.column(c))) for c in range(min(3, table.width))]
    found = [len(known.intersection(own)) for own in cells]
    first = 0
    if table.header and not table.header[0] and _counts_rows(cells[0]):  # unless they are the IDs
        others = zip(found[1:], cells[1:], strict=True)
        first = any(2 * n > found[0] and len(set(own)) == len(own) for n, own in others)
    has_family = table.width > first + 2 and found[first + 1] >= max(1, found[first])
    return list(range(first, first + 1 + has_family))


def _counts_rows(cells: list[str]) -> bool:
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


def rows_of(table: Table, ids: list[int], people: Sequence[Person]) -> Array:
    """For each person, or -1 for one who is absent. Without SID, a row serves all their samples."""
    iids, source = table.column(ids[-1]), table.place("SID")
    families = table.column(ids[0]) if len(ids) == 2 else [UNKNOWN] * len(iids)
    sources = [] if source is None or len(people[0]) == 2 else [table.column(source)]
    listed: list[Person] = list(zip(families, iids, *sources, strict=True))
    people = [person[: len(listed[0])] for person in people]
    by_family = all(any(person[0] != UNKNOWN for person in side) for side in (people, listed))
    ours, theirs = (
        [" ".join(person[not by_family :]) for person in side] for side in (people, listed)
    )
    # Letter case is ignored, unless it tells people apart.
    if not any(len(set(map(str.casefold, side))) < len(set(side)) for side in (ours, theirs)):
        keys, given = ([key.casefold() for key in side] for side in (ours, theirs))
    else:
        keys, given = ours, theirs
    _require_distinct(table, list(dict(zip(people, keys, strict=True)).values()), given, theirs)
    place = {key: row for row, key in enumerate(given)}
    rows = np.array([place.get(key, -1) for key in keys])
    unused = np.setdiff1d(np.arange(len(listed)), rows)
    absent = [person for person, row in zip(people, rows, strict=True) if row < 0]
    near = _near_miss(absent, [listed[i] for i in unused])
    if (rows < 0).all():
        raise ValueError(
            f"Nobody in {table.path!r} is among the genotypes. Its IDs are such as "
            f"{messages.listed(theirs[:3])}, and theirs such as {messages.listed(ours[:3])}. "
            f"{near or 'Its first columns must be FID and IID, or IID alone.'}"
        )
    if near:
        messages.warn(f"Some people are not found in {table.path!r}, and get NaN. {near}")
    return rows


def _require_distinct(table: Table, keys: list[str], given: list[str], shown: list[str]) -> None:
    """``keys`` has one for each of the genotypes' people, and ``given`` one for each row."""
    wanted = set(keys)
    if twice := messages.repeated([key for key in given if key in wanted]):
        first, second = [row for row, key in enumerate(given) if key == twice[0]][:2]
        raise ValueError(
            f"{table.path!r} has duplicate IDs: {shown[first]!r} is on {table.unit}s "
            f"{table.numbers[first]} and {table.numbers[second]}. Keep one row for each person."
        )
    if shared := set(messages.repeated(keys)) & set(given):
        raise ValueError(
            f"{table.path!r} has no FID, but several of the genotypes' people have the IID "
            f"{min(shared)!r}. Add the column FID."
        )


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
