"""Finds a model's variants in another cohort: by ID or by position, and then by their alleles."""

import re
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gofar._common.types import Array
from gofar._genotypes.variants import PLACEHOLDERS, Variants, plain_chromosomes

_UNSEEN = ("0", ".")  # PLINK's codes for an allele that nobody in the files has
_OPPOSITE = {"A": "T", "C": "G", "G": "C", "T": "A"}
_RS_ID = re.compile(r"rs\d+")
_MOST_LINES = 16  # that may share an ID or a position; on more, it is a placeholder
_BY_CHANCE = 0.1  # the share of variants whose positions a dense cohort of another build may have

Site = tuple[str, int] | None  # a chromosome and a position; None where they are unknown
Candidates = list[tuple[int, ...]]  # for each of the model's variants, some of the cohort's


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


def match(ours: Variants, theirs: Variants, all_their_ids: Array) -> Match:
    """``all_their_ids`` are those of the whole files, of which ``theirs`` may be a part."""
    p = len(ours["id"])
    if all(np.array_equal(ours[key], theirs[key]) for key in ours):
        return Match(np.arange(p), np.ones(p), np.zeros(p, bool), np.zeros(p, bool))
    homes = plain_chromosomes(ours["chromosome"], theirs["chromosome"])
    our_sites, their_sites = map(_sites, homes, (ours["position"], theirs["position"]))
    our_ids, their_ids = _ids(ours["id"], our_sites), _ids(theirs["id"], their_sites)
    by_id, by_site = _candidates(our_ids, their_ids), _candidates(our_sites, their_sites)
    # For each variant, those of its ID that are not known to lie elsewhere.
    in_place = [
        tuple(c for c in own if site is None or their_sites[c] in (None, site))
        for site, own in zip(our_sites, by_id, strict=True)
    ]
    if _builds_differ(ours["id"], all_their_ids, by_id, in_place, by_site):
        by_site = [()] * p  # whatever lies at a variant's position is there by chance
    else:
        by_id = in_place
    reading: Callable[[str, str, str, str], _Reading] = cache(_reading)
    our_alleles, their_alleles = (
        list(zip(side["allele"], side["other"], strict=True)) for side in (ours, theirs)
    )

    def worth(j: int, c: int) -> tuple[bool, ...]:
        sign, is_flipped = reading(*our_alleles[j], *their_alleles[c])
        is_spelled_alike = ours["chromosome"][j] == theirs["chromosome"][c]
        return sign != 0, c in by_id[j], is_spelled_alike, not is_flipped, sign > 0

    found = np.tile([-1, 0, 0, 0], (p, 1))
    for j in range(p):
        if options := (*by_id[j], *by_site[j]):
            c = options[0] if len(set(options)) == 1 else max(options, key=lambda c: worth(j, c))
            found[j] = c, *reading(*our_alleles[j], *their_alleles[c]), c not in by_id[j]
    return Match(found[:, 0], found[:, 1] * 1.0, found[:, 2] > 0, found[:, 3] > 0)


def _is_rs(name: str | None) -> bool:
    return bool(name and _RS_ID.fullmatch(name))


def _sites(chromosomes: Array, positions: Array) -> list[Site]:
    """Some programs give every variant the same position."""
    if len(positions) > 2 and np.ptp(positions) == 0:
        return [None] * len(positions)
    pairs = zip(chromosomes, positions.tolist(), strict=True)
    return _without_common([pair if pair[0] and pair[1] > 0 else None for pair in pairs])


def _ids(names: Array, sites: list[Site]) -> list[str | None]:
    """None for a placeholder. So is one that several sites share, other than dbSNP's."""
    counts = Counter(name for name, _ in set(zip(names, sites, strict=True)))
    void = PLACEHOLDERS | {name for name, count in counts.items() if count > 1 and not _is_rs(name)}
    return _without_common([None if name in void else name for name in names])


def _without_common(keys: list) -> list:
    counts = Counter(keys)
    return [key if counts[key] <= _MOST_LINES else None for key in keys]


def _candidates(ours: list, theirs: list) -> Candidates:
    """For each of our keys, the places of their equal ones."""
    places: dict[Hashable, tuple[int, ...]] = dict.fromkeys(ours, ())
    for c, key in enumerate(theirs):
        if key is not None and key in places:
            places[key] += (c,)
    return [places[key] for key in ours]


def _count_lines(ids: Array) -> bool:
    """As snp0, snp1 and so on do."""
    last = re.fullmatch(r"(\D*)(\d+)", ids[-1]) if len(ids) > 1 else None
    if last is None:
        return False
    numbers = range(int(last[2]) + 1 - len(ids), int(last[2]) + 1)
    return all(
        name.removeprefix(last[1]).lstrip("0") == str(number).lstrip("0")
        for name, number in zip(ids, numbers, strict=True)
    )


def _builds_differ(
    ours: Array, theirs: Array, by_id: Candidates, in_place: Candidates, by_site: Candidates
) -> bool:
    """Whether most IDs that both cohorts have lie elsewhere, and yet name the same variants.

    dbSNP's IDs are trusted, unless they only count the lines of another list. The rest are trusted
    only if the positions find next to nothing.
    """
    shared = [j for j, own in enumerate(by_id) if own]
    in_dbsnp = [j for j in shared if _is_rs(ours[j])]
    moved = [j for j in in_dbsnp or shared if not in_place[j]]
    if 2 * len(moved) <= len(in_dbsnp or shared):
        return False
    positions_serve = np.mean([len(by_site[j]) > 0 for j in moved]) >= _BY_CHANCE
    if in_dbsnp:
        return not (positions_serve and _count_lines(theirs) and set(ours) != set(theirs))
    return not (positions_serve or (_count_lines(theirs) and not set(ours) <= set(theirs)))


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
