"""Finds a model's variants in another cohort, by ID and alleles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar._common import messages
from gofar._common.types import Array
from gofar._genotypes.filesets import Variants

_UNSEEN = ("0", ".")  # PLINK's codes for an allele that nobody in the files has


@dataclass(frozen=True)
class Match:
    """For each of the model's variants."""

    columns: Array  # any, where it is not found
    signs: Array  # 1, or -1 where the other allele is counted, or 0 where it is not found


def match(ids: Sequence[str], fitted: Mapping[str, Any], new: Variants, used: Array) -> Match:
    """``used`` marks the variants that have an effect."""
    place = {name: j for j, name in enumerate(new["id"])}
    columns = np.array([place.get(name, -1) for name in ids])
    signs, present = np.zeros(len(ids)), np.flatnonzero(columns >= 0)
    for j in present:
        theirs = new["allele"][columns[j]], new["other"][columns[j]]
        signs[j] = _sign(fitted["allele"][j], fitted["other"][j], *theirs)

    def counted(lost: Array, problem: str) -> str:
        first = np.flatnonzero(lost)[np.argsort(~used[lost], kind="stable")]
        return (
            f"{len(first):,} {problem}, of which {np.count_nonzero(lost & used):,} have an effect: "
            f"{messages.listed(ids[j] for j in first)}."
        )

    problems, unlike = [], (columns >= 0) & (signs == 0)
    if len(present) < len(ids):
        problems.append(counted(columns < 0, "are absent"))
    if unlike.any():
        j = unlike.argmax()
        problems.append(
            f"{counted(unlike, 'have alleles that do not match')} For example, {ids[j]!r} was "
            f"{fitted['allele'][j]}/{fitted['other'][j]}, and is {new['allele'][columns[j]]}/"
            f"{new['other'][columns[j]]}: check the strand."
        )
    report = f"Of the model's {len(ids):,} variants, {' And '.join(problems)}"
    if not signs.any():
        raise ValueError(
            f"X has none of the model's variants. {report} X's IDs are such as "
            f"{messages.listed(new['id'][:3])}."
        )
    if problems:
        messages.warn(f"{report} Each is read as its training mean.")
    return Match(np.maximum(columns, 0), signs)


def _sign(allele: str, other: str, new_allele: str, new_other: str) -> int:
    if (allele, other) == (new_allele, new_other):
        return 1

    def agree(*pairs: tuple[str, str]) -> bool:
        seen = [(a.upper(), b.upper()) for a, b in pairs if a not in _UNSEEN and b not in _UNSEEN]
        return bool(seen) and all(a == b for a, b in seen)

    # With more than two alleles, REF comes first, and its count is not 2 less that of ALT.
    if agree((allele, new_allele), (other.partition(",")[0], new_other.partition(",")[0])):
        return 1
    return (
        -1
        if "," not in other + new_other and agree((allele, new_other), (other, new_allele))
        else 0
    )
