"""Finds each person's row in a table."""

from collections.abc import Callable, Sequence

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.filesets import NO_FAMILY, Person, repeated
from gofar._genotypes.layout import Table


def id_columns(table: Table, people: Sequence[Person]) -> list[int]:
    """FID and IID, or IID alone. Without their names, the reading that finds more people."""
    if (own := table.place("IID")) is not None:
        return [own] if (family := table.place("FID")) is None else [family, own]
    known = {iid.casefold() for _, iid in people}
    found = [
        len(known & set(map(str.casefold, table.column(c)))) for c in range(min(2, table.width))
    ]
    return [0, 1] if table.width > 2 and found[1] >= max(1, found[0]) else [0]


def rows_of(table: Table, ids: list[int], people: Sequence[Person]) -> Array:
    """For each person, or -1 for one who is absent."""
    iids = table.column(ids[-1])
    families = table.column(ids[0]) if len(ids) == 2 else [NO_FAMILY] * len(iids)
    listed = list(zip(families, iids, strict=True))
    by_family = all(any(fid != NO_FAMILY for fid, _ in side) for side in (people, listed))
    ours, theirs = (
        [" ".join(person) if by_family else person[1] for person in side]
        for side in (people, listed)
    )
    # Letter case is ignored, unless it tells people apart.
    if not any(len(set(map(str.casefold, side))) < len(set(side)) for side in (ours, theirs)):
        keys, given = ([key.casefold() for key in side] for side in (ours, theirs))
    else:
        keys, given = ours, theirs
    _require_distinct(table, keys, given, theirs)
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
    wanted = set(keys)
    if twice := repeated([key for key in given if key in wanted]):
        first, second = [row for row, key in enumerate(given) if key == twice[0]][:2]
        raise ValueError(
            f"{table.path!r} has duplicate IDs: {shown[first]!r} is on lines "
            f"{table.numbers[first]} and {table.numbers[second]}. Keep one row for each person."
        )
    if shared := set(repeated(keys)) & set(given):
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
