"""The people of a file set, from a .fam or a .psam."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gofar._common import messages
from gofar._common.numbering import numbered
from gofar._common.types import Array
from gofar._genotypes import lines

Person = tuple[str, ...]  # FID and IID, and then SID if the file tells samples apart by it

UNKNOWN = "0"  # PLINK's FID or SID for a person who has none
FAM_COLUMNS = ("FID", "IID", "PAT", "MAT", "SEX")


def read(path: Path) -> tuple[list[Person], Array]:
    """With a number for each one's family."""
    header, body = header_and_body(lines.read(path))
    if header:
        names = [name.lstrip("#").upper() for name in lines.fields(header[1])]
    else:
        names = [*FAM_COLUMNS, "PHENO1"][: 5 if body and len(lines.fields(body[0][1])) == 5 else 6]
    indices = [names.index(name) for name in ("FID", "IID", "SID") if name in names]
    if "IID" not in names:
        raise ValueError(f"The header of {str(path)!r} has no column IID.")
    family = () if "FID" in names else (UNKNOWN,)
    rows = lines.rows(path, body, len(names), may_have_more=True)
    people = [(*family, *(row[c] for c in indices)) for row in rows]
    if "SID" in names and all(person[2] == UNKNOWN for person in people):
        people = [person[:2] for person in people]
    if twice := messages.repeated(people):
        raise ValueError(
            f"{str(path)!r} has duplicate IDs: {messages.listed(map(' '.join, twice))}. Give each "
            "person an FID and IID of their own."
        )
    parents = [[row[c] for row in rows] for c, name in enumerate(names) if name in ("PAT", "MAT")]
    return people, _families(people, parents)


def _families(people: list[Person], parents: list[list[str]]) -> Array:
    """By FID. Where each has their own, or all have the same, by their IIDs and their parents'."""
    fids, iids = ([person[c] for person in people] for c in (0, 1))
    if 1 < len(set(fids)) < len(fids):
        return numbered(person[:2] if person[0] == UNKNOWN else person[0] for person in people)
    if len(set(fids)) > 1 and len(set(iids)) < len(people):
        return np.arange(len(people))  # IIDs that count within each family
    links = [
        (row, name)
        for column in parents
        for row, name in enumerate(column)
        if name.upper() not in (UNKNOWN, "NA", "-9", ".")
    ]
    own, named = np.split(numbered(iids + [name for _, name in links]), [len(iids)])
    ends, size = (own[[row for row, _ in links]], named), len(own) + len(named)
    graph = coo_array((np.ones(len(links)), ends), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1][own])


def header_and_body(found: list[lines.Line]) -> tuple[lines.Line | None, list[lines.Line]]:
    """PLINK 2's header is among the first lines that start with #. The others are comments."""
    count = next((i for i, (_, line) in enumerate(found) if line.lstrip()[0] != "#"), len(found))
    for line in found[:count]:
        if lines.fields(line[1])[0].upper() in ("#FID", "#IID"):
            return line, [one for one in found[count:] if not one[1].startswith("##")]
    return None, [one for one in found if not one[1].startswith(("##", "# "))]


def require_same(ours: Sequence[Person], theirs: Sequence[Person], paths: str) -> None:
    if len(ours[0]) != len(theirs[0]):  # a .fam cannot hold an SID
        ours, theirs = ([person[:2] for person in side] for side in (ours, theirs))
    if ours == theirs:
        return
    if apart := sorted(set(ours) ^ set(theirs)):
        raise ValueError(
            f"{paths} have different people: only one has "
            f"{messages.listed(map(' '.join, apart))}. Keep those in all (plink2 --keep)."
        )
    raise ValueError(
        f"{paths} have their people in different orders. Sort them alike (plink2 --indiv-sort)."
    )
