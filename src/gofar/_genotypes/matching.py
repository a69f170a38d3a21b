"""Finds a model's variants in another cohort: by ID or by position, and then by their alleles."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gofar._common.types import Array
from gofar._genotypes.variants import NO_ID, Variants, plain_chromosome

_UNSEEN = ("0", ".")  # PLINK's codes for an allele that nobody in the files has
_OPPOSITE = {"A": "T", "C": "G", "G": "C", "T": "A"}
_RS_ID = re.compile(r"rs\d+")


@dataclass(frozen=True)
class Match:
    """For each of the model's variants."""

    columns: Array  # -1 where it is absent
    signs: Array  # 1, or -1 where the other allele is counted, or 0 where the alleles disagree
    is_flipped: Array  # whether its alleles are given on the other strand
    is_by_position: Array


class _Reading(NamedTuple):
    sign: int
    is_flipped: bool = False


def match(ours: Variants, theirs: Variants) -> Match:
    p = len(ours["id"])
    if all(np.array_equal(ours[key], theirs[key]) for key in ours):
        return Match(np.arange(p), np.ones(p), np.zeros(p, bool), np.zeros(p, bool))
    our_ids, their_ids = (
        [None if name == NO_ID else name for name in side["id"]] for side in (ours, theirs)
    )
    our_sites, their_sites = _sites(ours), _sites(theirs)
    by_id, by_site = _candidates(our_ids, their_ids), _candidates(our_sites, their_sites)
    # In another build of the genome, whatever lies at a variant's position is there by chance.
    same = [own[0] in by_site[j] for j, own in enumerate(by_id) if own and _is_rs(our_ids[j])]
    if 2 * sum(same) < len(same):
        by_site = [()] * p
    reading: Callable[[str, str, str, str], _Reading] = cache(_reading)
    our_alleles, their_alleles = (
        list(zip(side["allele"], side["other"], strict=True)) for side in (ours, theirs)
    )

    def worth(j: int, c: int) -> tuple[bool, ...]:
        """IDs other than dbSNP's often count the lines, and so say less than a position."""
        sign, is_flipped = reading(*our_alleles[j], *their_alleles[c])
        has_id, has_site = c in by_id[j], c in by_site[j]
        first = has_id if _is_rs(our_ids[j]) else has_site
        return sign != 0, first, has_id and has_site, not is_flipped, sign > 0

    found = np.tile([-1, 0, 0, 0], (p, 1))
    for j in range(p):
        if options := (*by_id[j], *by_site[j]):
            c = options[0] if len(set(options)) == 1 else max(options, key=lambda c: worth(j, c))
            found[j] = c, *reading(*our_alleles[j], *their_alleles[c]), c not in by_id[j]
    return Match(found[:, 0], found[:, 1] * 1.0, found[:, 2] > 0, found[:, 3] > 0)


def _is_rs(name: str | None) -> bool:
    return bool(name and _RS_ID.fullmatch(name))


def _sites(variants: Variants) -> list[tuple[str, int] | None]:
    """None where unknown. Some programs give every variant the same position."""
    plain, positions = cache(plain_chromosome), variants["position"]
    if len(positions) > 2 and np.ptp(positions) == 0:
        return [None] * len(positions)
    pairs = zip(map(plain, variants["chromosome"]), positions.tolist(), strict=True)
    return [pair if pair[0] and pair[1] > 0 else None for pair in pairs]


def _candidates(ours: list, theirs: Iterable[Hashable]) -> list[tuple[int, ...]]:
    """For each of our keys, the places of their equal ones."""
    places: dict[Hashable, tuple[int, ...]] = dict.fromkeys(ours, ())
    for c, key in enumerate(theirs):
        if key is not None and key in places:
            places[key] += (c,)
    return [places[key] for key in ours]


def is_palindromic(allele: str, other: str) -> bool:
    """A/T and C/G, which look on the other strand as if their alleles were swapped."""
    return _OPPOSITE.get(allele.upper()) == other.upper()


def _reading(allele: str, other: str, new_allele: str, new_other: str) -> _Reading:
    ours, theirs = (allele.upper(), other.upper()), (new_allele.upper(), new_other.upper())
    if sign := _sign(*ours, *theirs):
        return _Reading(sign)
    if all(base in _OPPOSITE for base in (*ours, *theirs)):
        sign = _sign(*ours, *(_OPPOSITE[base] for base in theirs))
    return _Reading(sign, sign != 0)


def _sign(allele: str, other: str, new_allele: str, new_other: str) -> int:
    def agree(*pairs: tuple[str, str]) -> bool:
        seen = [(a, b) for a, b in pairs if a not in _UNSEEN and b not in _UNSEEN]
        return bool(seen) and all(a == b for a, b in seen)

    if (allele, other) == (new_allele, new_other):
        return 1
    # With more than two alleles, REF comes first, and its count is not 2 less that of ALT.
    if agree((allele, new_allele), (other.partition(",")[0], new_other.partition(",")[0])):
        return 1
    return -int("," not in other + new_other and agree((allele, new_other), (other, new_allele)))
